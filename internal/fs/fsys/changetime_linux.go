package fsys

import "golang.org/x/sys/unix"

// MayLackChangeTimes reports whether path is on a kind of file system that is known to
// show some other time as a file's change time.
func MayLackChangeTimes(path string) bool {
	var system unix.Statfs_t
	if unix.Statfs(path, &system) != nil {
		return false
	}
	kind := uint32(system.Type)
	return kind == unix.FUSE_SUPER_MAGIC || kind == unix.MSDOS_SUPER_MAGIC || kind == unix.EXFAT_SUPER_MAGIC
}
