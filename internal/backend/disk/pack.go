package disk

import (
	"os"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
)

// SyncPacks makes the packs' names durable.
func (d Disk) SyncPacks(packs []blob.Pack) error {
	synced := map[string]bool{}
	for _, p := range packs {
		if dir := path.Dir(string(blob.PackName(p.ID))); !synced[dir] {
			if err := d.SyncDir(dir); err != nil {
				return err
			}
			synced[dir] = true
		}
	}
	return nil
}

func (d Disk) SetAside(id blob.ID) error {
	if err := d.EnsureDir(blob.DamagedDir); err != nil {
		return err
	}
	return d.Rename(string(blob.PackName(id)), string(blob.DamagedName(id)))
}

// PunchPack is blob.FileSystem's Punch.
func (d Disk) PunchPack(p blob.Pack, dead []blob.Span, confirm func() error) error {
	rel := string(blob.PackName(p.ID))
	file, err := os.OpenFile(d.abs(rel), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	// A hole past the end changes nothing, and shows whether holes are possible.
	if err := punch(file, int64(p.Size), 1); err != nil {
		return err
	}
	if err := d.Touch(string(blob.MarkName(p.ID))); err != nil {
		return err
	}
	if err := d.SyncDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := confirm(); err != nil {
		return err
	}
	for _, s := range dead {
		if err := d.call(Change{Op: OpPunch, Path: rel}, func() error { return punch(file, s.Start, s.Length) }); err != nil {
			return err
		}
	}
	return d.call(Change{Op: OpSync, Path: rel}, file.Sync) // some file systems free the room only now
}

// Usage returns the size of a pack's file, less the holes of a punched one. A file system that
// compresses would make any other look smaller than the copy that replaces it.
func (d Disk) Usage(id blob.ID, punched bool) (int64, error) {
	info, err := d.Lstat(string(blob.PackName(id)))
	if err != nil {
		return 0, err
	} else if punched {
		return min(info.Size(), allocated(info)), nil
	}
	return info.Size(), nil
}

// ConfigCopy is where a disk of an array has the config.
const ConfigCopy = "records/config/0000000000000000000000000000000000000000000000000000000000000000/0"

// HasConfig reports whether dir is a repository, or one of a repository's disks.
func HasConfig(dir string) bool {
	return slices.ContainsFunc([]string{blob.ConfigName, ConfigCopy}, Disk{Root: dir}.SurelyHas)
}
