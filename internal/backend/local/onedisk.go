package local

import (
	"context"
	"errors"
	"path"
	"strings"
	"time"
)

// oneDisk is the medium of a plain directory.
type oneDisk struct{ disk }

func (d oneDisk) open(rel string) (readableFile, int64, error) {
	file, size, err := d.disk.open(rel)
	if err != nil {
		return nil, 0, err
	}
	return file, size, nil
}

func (d oneDisk) openWhole(rel string) (readableFile, int64, error) { return d.open(rel) }

type namedDraft struct {
	*draft
	rel string
}

func (f namedDraft) publish() error { return f.draft.publish(f.rel) }

func (d oneDisk) create(rel string) (newFile, error) {
	f, err := d.newDraft(underLock)
	return namedDraft{f, rel}, err
}

func (d oneDisk) hasPack(p pack) bool {
	_, err := d.lstat(packPath(p.id))
	return !isGone(err)
}

func (d oneDisk) hasAllOf(_ role, p pack) (bool, error) {
	size, found, err := d.freshSize(packPath(p.id))
	if errors.Is(err, errRuined) {
		return false, nil
	}
	return found && size == int64(p.size), err
}

func (oneDisk) shardsLacking(pack) int { return 0 }

func (oneDisk) verifyShards(context.Context, fileID) error { return nil }

func (d oneDisk) secure(packs []pack) error {
	synced := map[string]bool{}
	for _, p := range packs {
		if dir := path.Dir(packPath(p.id)); !synced[dir] {
			if err := d.syncDir(dir); err != nil {
				return err
			}
			synced[dir] = true
		}
	}
	return nil
}

func (d oneDisk) setAside(id fileID) error {
	if err := d.ensureDir(damagedDir); err != nil {
		return err
	}
	return d.rename(packPath(id), path.Join(damagedDir, id.String()))
}

// listLitter confirms a cleanup's claim, if given, so that no name is a later writer's.
func (d disk) listLitter(removeUnder *claim) ([]string, error) {
	names, err := d.list(tmpDir)
	if err == nil && removeUnder != nil {
		err = removeUnder.confirm()
	}
	if err != nil {
		return nil, err
	}
	return names, nil
}

func (d oneDisk) litter(removeUnder *claim) (size int64, err error) {
	names, err := d.listLitter(removeUnder)
	for _, name := range names {
		rel := path.Join(tmpDir, name)
		random, isRecord := strings.CutPrefix(name, lockFree)
		if _, ok := parseFileID(random); !ok {
			continue
		}
		switch info, err := d.lstat(rel); {
		case isGone(err), err == nil && isRecord && time.Since(info.ModTime()) < time.Hour:
			continue
		case err != nil:
			return size, err
		default:
			size += info.Size()
		}
		if removeUnder != nil {
			if err := d.remove(rel); err != nil {
				return size, err
			}
		}
	}
	return size, err
}

func (d oneDisk) lockShared(context.Context) (unlock func() error, err error) {
	lock := d.newLock(lockFile)
	return lock.Unlock, shared(lock)
}

func (d oneDisk) lockAlone(context.Context) (unlock func() error, err error) {
	lock := d.newLock(lockFile)
	return lock.Unlock, alone(lock)
}

func (d oneDisk) claimAsWriter() (*claim, error)  { return claimAsWriter(quorum{[]disk{d.disk}, 1}, 1) }
func (d oneDisk) claimAsCleanup() (*claim, error) { return claimAsCleanup(quorum{[]disk{d.disk}, 1}) }

func (d oneDisk) disks(context.Context) ([]disk, error) { return []disk{d.disk}, nil }
