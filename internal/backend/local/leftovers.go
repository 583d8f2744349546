package local

import (
	"path"
	"strings"
	"time"
)

// tidy helps to implement blob.FileSystem's Leftovers. It calls each with a way to confirm the
// claim, or nil, and adds what the claim has freed.
func tidy(removeUnder blobClaim, each func(confirm func() error) (int64, error)) (int64, error) {
	a, ok := removeUnder.(*admission)
	if !ok {
		return each(nil)
	}
	size, err := each(a.confirm)
	return size + a.claim.freed, err
}

// listLitter confirms a cleanup's claim, if given, so that no name is a later writer's.
func listLitter(d disk, removeUnder func() error) ([]string, error) {
	names, err := d.list(tmpDir)
	if err == nil && removeUnder != nil {
		err = removeUnder()
	}
	if err != nil {
		return nil, err
	}
	return names, nil
}

// litter returns the size of the drafts whose makers must be dead, and removes them if it can confirm a claim.
func litter(d disk, removeUnder func() error) (size int64, err error) {
	names, err := listLitter(d, removeUnder)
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
