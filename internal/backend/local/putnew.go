package local

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"strings"
	"syscall"
	"time"
)

// errWithdrawn means that a rival or a cleanup has deleted a draft, which is how they stop it.
var errWithdrawn = errors.New("other processes keep getting in the way; try again")

// contest is the making of a record that others may want to make too. The drafts' names
// start with a digest of the record's, so that rivals can find them.
type contest struct {
	rel string
	// confirmClaim is nil unless the record may land only while a claim holds.
	confirmClaim func() error
}

// A method is how a draft gets a contested name.
type method byte

const (
	byLink method = iota
	// byRename replaces what is there, and so has to stop all rivals first.
	byRename
)

func (c contest) digest() []byte {
	sum := sha256.Sum256([]byte(c.rel))
	return sum[:7]
}

func (c contest) newDraftPath(by method) string {
	id := newFileID()
	id[copy(id[:], c.digest())] = byte(by)
	if c.confirmClaim != nil {
		return draftPath(underLock, id)
	}
	return draftPath(lockFree, id)
}

// stopRivals deletes the other drafts that f could replace or be replaced by. Of two rivals
// one finds the other's draft, or else the record that it has become.
func (c contest) stopRivals(f *draft, by method) error {
	names, err := f.disk.list(tmpDir)
	for _, name := range names {
		id, ok := parseFileID(strings.TrimPrefix(name, lockFree))
		rest, isRival := bytes.CutPrefix(id[:], c.digest())
		if err == nil && ok && isRival && name != path.Base(f.path) && (by == byRename || method(rest[0]) == byRename) {
			err = f.disk.remove(path.Join(tmpDir, name))
		}
	}
	return err
}

// confirm comes between making a draft and naming it. A cleanup that revokes the claim any
// later also deletes the draft.
func (c contest) confirm(ctx context.Context) error {
	if err := ctx.Err(); err != nil || c.confirmClaim == nil {
		return err
	}
	return c.confirmClaim()
}

// untilDecided repeats try while its draft is withdrawn.
func untilDecided(ctx context.Context, try func() error) error {
	const maxTries = 30
	for tries := 1; ; tries++ {
		if err := try(); !errors.Is(err, errWithdrawn) || tries == maxTries {
			return err
		}
		select {
		case <-time.After(rand.N(time.Millisecond << min(tries, 10))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// putNew makes the record, or fails with fs.ErrExist.
func (d disk) putNew(ctx context.Context, c contest, data []byte) error {
	err := untilDecided(ctx, func() error { return d.tryPut(ctx, c, data, byLink) })
	if !errors.Is(err, errNoLinks) {
		return err
	}
	// Where it works, the lock keeps rivals from stopping each other in turn.
	lock := d.newLock(path.Join(tmpDir, lockFile))
	if err := waitForCatalog(ctx)(lock); err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	return untilDecided(ctx, func() error { return d.tryPut(ctx, c, data, byRename) })
}

func (d disk) tryPut(ctx context.Context, c contest, data []byte, by method) error {
	f, err := d.newRecordDraft(c.newDraftPath(by), len(data))
	if err != nil {
		return err
	}
	defer f.discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.finish(c.rel, func(rel string) (err error) {
		if err := c.stopRivals(f, by); err != nil {
			return err
		}
		if err := c.confirm(ctx); err != nil {
			return err
		}
		if by == byLink {
			err = f.link(rel)
		} else {
			err = f.renameIfAbsent(rel)
		}
		if isGone(err) {
			return errWithdrawn
		}
		return err
	})
}

var errNoLinks = errors.New("the file system has no hard links")

// link falls back on the rename that is as good, for file systems such as exFAT and SMB.
func (f *draft) link(rel string) error {
	d := f.disk
	err := d.link(f.path, rel)
	if errors.Is(err, fs.ErrExist) {
		// NFS can fail a repeated call whose first try worked.
		if isMine, doubt := f.isAt(rel); isMine || doubt != nil {
			return doubt
		}
	}
	if !isRefusal(err) && !errors.Is(err, syscall.EMLINK) && !errors.Is(err, syscall.EXDEV) {
		return err
	}
	err = d.call(Change{Op: OpRename, Path: rel, From: f.path, NoReplace: true}, func() error {
		return renameNoReplace(d.abs(f.path), d.abs(rel))
	})
	if isRefusal(err) {
		return errNoLinks
	}
	return err
}

func (f *draft) isAt(rel string) (bool, error) {
	mine, err := f.disk.stat(f.path)
	if err != nil {
		return false, err
	}
	there, err := f.disk.stat(rel)
	return err == nil && os.SameFile(mine, there), err
}

func (f *draft) renameIfAbsent(rel string) error {
	if taken, err := f.disk.exists(rel); err != nil {
		return err
	} else if taken {
		return fs.ErrExist
	}
	return f.rename(rel)
}
