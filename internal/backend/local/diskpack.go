package local

import (
	"os"
	"path"
	"slices"
)

// syncPacks makes the packs' names durable.
func (d disk) syncPacks(packs []pack) error {
	synced := map[string]bool{}
	for _, p := range packs {
		if dir := path.Dir(string(packName(p.id))); !synced[dir] {
			if err := d.syncDir(dir); err != nil {
				return err
			}
			synced[dir] = true
		}
	}
	return nil
}

func (d disk) setAside(id fileID) error {
	if err := d.ensureDir(damagedDir); err != nil {
		return err
	}
	return d.rename(string(packName(id)), string(damagedName(id)))
}

// punchPack is blob.FileSystem's Punch.
func (d disk) punchPack(p pack, dead []span, confirm func() error) error {
	rel := string(packName(p.id))
	file, err := os.OpenFile(d.abs(rel), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	// A hole past the end changes nothing, and shows whether holes are possible.
	if err := punch(file, int64(p.size), 1); err != nil {
		return err
	}
	if err := d.touch(string(markName(p.id))); err != nil {
		return err
	}
	if err := d.syncDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := confirm(); err != nil {
		return err
	}
	for _, s := range dead {
		if err := d.call(Change{Op: OpPunch, Path: rel}, func() error { return punch(file, s.start, s.length) }); err != nil {
			return err
		}
	}
	return d.call(Change{Op: OpSync, Path: rel}, file.Sync) // some file systems free the room only now
}

// usage returns the size of a pack's file, less the holes of a punched one. A file system that
// compresses would make any other look smaller than the copy that replaces it.
func (d disk) usage(id fileID, punched bool) (int64, error) {
	info, err := d.lstat(string(packName(id)))
	if err != nil {
		return 0, err
	} else if punched {
		return min(info.Size(), allocated(info)), nil
	}
	return info.Size(), nil
}

// configCopy is where a disk of an array has the config.
const configCopy = "records/config/0000000000000000000000000000000000000000000000000000000000000000/0"

// hasConfig reports whether dir is a repository, or one of a repository's disks.
func hasConfig(dir string) bool {
	return slices.ContainsFunc([]string{configFile, configCopy}, disk{root: dir}.surelyHas)
}
