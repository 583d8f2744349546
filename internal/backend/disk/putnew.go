package disk

import (
	"context"
	"errors"
	"io/fs"
	"math/rand/v2"
	"os"
	"path"
	"syscall"
	"time"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/cancellable"
)

// NewRecord is the making of a record that others may want to make too. The drafts' names
// start with a digest of the record's, so that rivals can find them.
type NewRecord struct {
	Rel string
	// ConfirmClaim is nil unless the record may land only while a claim holds.
	ConfirmClaim func() error
	// Owner is that claim's, if it has one.
	Owner blob.Owner
}

func (r NewRecord) NewDraftPath(by blob.Method) string {
	id := by.DraftID(blob.Name(r.Rel), r.Owner.NewID())
	if r.ConfirmClaim != nil {
		return DraftPath(blob.ClaimedDraft, id)
	}
	return DraftPath(blob.UnclaimedDraft, id)
}

// StopRivals deletes the other drafts that f could replace or be replaced by. Of two rivals
// one finds the other's draft, or else the record that it has become.
func (r NewRecord) StopRivals(f *Draft, by blob.Method) error {
	names, err := f.Disk.List(blob.TmpDir)
	for _, name := range names {
		if err == nil && name != path.Base(f.path) && by.IsRival(blob.Name(r.Rel), blob.Name(name)) {
			err = f.Disk.Remove(path.Join(blob.TmpDir, name))
		}
	}
	return err
}

// Confirm comes between making a draft and naming it. A cleanup that revokes the claim any
// later also deletes the draft.
func (r NewRecord) Confirm(ctx context.Context) error {
	if err := ctx.Err(); err != nil || r.ConfirmClaim == nil {
		return err
	}
	return r.ConfirmClaim()
}

// UntilDecided repeats try while its draft is withdrawn.
func UntilDecided(ctx context.Context, try func() error) error {
	const maxTries = 30
	for tries := 1; ; tries++ {
		if err := try(); !errors.Is(err, blob.ErrWithdrawn) || tries == maxTries {
			return err
		}
		if err := cancellable.Sleep(ctx, rand.N(time.Millisecond<<min(tries, 10))); err != nil {
			return err
		}
	}
}

// PutNew makes the record, or fails with fs.ErrExist.
func (d Disk) PutNew(ctx context.Context, r NewRecord, data []byte) error {
	err := UntilDecided(ctx, func() error { return d.tryPut(ctx, r, data, blob.ByLink) })
	if !errors.Is(err, errNoLinks) {
		return err
	}
	// Where it works, the lock keeps rivals from stopping each other in turn.
	lock := d.NewLock(path.Join(blob.TmpDir, blob.LockName))
	if err := WaitForCatalog(ctx)(lock); err != nil {
		return err
	}
	defer func() { _ = lock.Unlock() }()
	return UntilDecided(ctx, func() error { return d.tryPut(ctx, r, data, blob.ByRename) })
}

func (d Disk) tryPut(ctx context.Context, r NewRecord, data []byte, by blob.Method) error {
	f, err := d.NewRecordDraft(r.NewDraftPath(by), data)
	if err != nil {
		return err
	}
	defer f.Discard()
	return d.Name(r.Rel, func(rel string) (err error) {
		if err := r.StopRivals(f, by); err != nil {
			return err
		}
		if err := r.Confirm(ctx); err != nil {
			return err
		}
		if by == blob.ByLink {
			err = f.link(rel)
		} else {
			err = f.renameIfAbsent(rel)
		}
		if blob.IsAbsent(err) {
			return blob.ErrWithdrawn
		}
		return err
	})
}

var errNoLinks = errors.New("the file system has no hard links")

// link falls back on the rename that is as good, for file systems such as exFAT and SMB.
func (f *Draft) link(rel string) error {
	d := f.Disk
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

func (f *Draft) isAt(rel string) (bool, error) {
	mine, err := f.Disk.Stat(f.path)
	if err != nil {
		return false, err
	}
	there, err := f.Disk.Stat(rel)
	return err == nil && os.SameFile(mine, there), err
}

func (f *Draft) renameIfAbsent(rel string) error {
	if taken, err := f.Disk.Exists(rel); err != nil {
		return err
	} else if taken {
		return fs.ErrExist
	}
	return f.Rename(rel)
}
