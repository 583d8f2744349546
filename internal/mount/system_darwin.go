package mount

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func checkFUSE() error {
	for _, bundle := range []string{"macfuse.fs", "osxfuse.fs"} {
		if _, err := os.Stat("/Library/Filesystems/" + bundle); err == nil {
			return nil
		}
	}
	return errors.New("macFUSE is not installed")
}

// detach frees dir even while it is in use.
func detach(dir string) error { return unix.Unmount(dir, unix.MNT_FORCE) }
