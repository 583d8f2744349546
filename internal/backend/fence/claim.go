package fence

import (
	"cmp"
	"errors"
	"fmt"
	"path"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

// A writer's claim is named like its drafts, so that every release's cleanup deletes it.
const (
	writerClaim  = blob.ClaimedDraft
	cleanupClaim = blob.CleanupClaim
)

// Claim is an empty file in tmp. Each side makes its own, and then revokes the other side's
// by deleting them. So while a claim exists, nobody whom it excludes has got to work since
// it was made, whatever became of the lock. docs/format.md has the rules.
type Claim struct {
	rel   string
	disks []disk.Disk
	// Needed is on how many disks it has to be left.
	Needed  int
	revoked error
	// freed is the size of the drafts that were revoked.
	freed int64
}

// Quorum is the disks to stake a claim on. Any two sets of enough of them meet.
type Quorum struct {
	Disks  []disk.Disk
	Enough int
}

// each keeps the disks on which change works.
func (q *Quorum) each(change func(disk.Disk) error) (failure error) {
	var done []disk.Disk
	for _, d := range q.Disks {
		if err := change(d); err != nil {
			failure = cmp.Or(failure, err)
		} else {
			done = append(done, d)
		}
	}
	if len(done) < q.Enough {
		return cmp.Or(failure, errors.New("too few disks are there"))
	}
	q.Disks = done
	return nil
}

// newClaim makes no file yet, and must be released.
func newClaim(prefix string, disks []disk.Disk, revoked error) *Claim {
	for _, d := range disks {
		d.Remote.AddClaims(1)
	}
	return &Claim{rel: disk.DraftPath(prefix, blob.NewID()), disks: disks, revoked: revoked}
}

func (c *Claim) createOn(d disk.Disk) error { return d.InTmp(func() error { return d.Touch(c.rel) }) }

// forWriter revokes the cleanups that are under way.
func forWriter(q Quorum, needed int) (*Claim, error) {
	c := newClaim(writerClaim, q.Disks, blob.ErrWriterRevoked)
	c.Needed = needed
	err := q.each(c.createOn)
	if err == nil {
		err = q.each(func(d disk.Disk) error { return c.revoke(d, cleanupClaim) })
	}
	return c.unlessFailed(err)
}

// ForCleanup revokes all others. When it returns, no writer from before can commit.
func ForCleanup(q Quorum) (*Claim, error) {
	c := newClaim(cleanupClaim, q.Disks, blob.ErrCleanupRevoked)
	revokeAll := func(d disk.Disk) error { return c.revoke(d, writerClaim, cleanupClaim) }
	err := q.each(func(d disk.Disk) error {
		err := c.createOn(d)
		if blob.IsFull(err) && revokeAll(d) == nil { // dead writers' drafts may be what fills it
			err = c.createOn(d)
		}
		return err
	})
	// The second round finds the drafts that writers confirmed just before the first.
	for round := 0; round < 2 && err == nil; round++ {
		err = q.each(revokeAll)
	}
	c.Needed = len(q.Disks)
	return c.unlessFailed(err)
}

func (c *Claim) unlessFailed(err error) (*Claim, error) {
	if err != nil {
		c.Release()
		return nil, fmt.Errorf("claim the repository: %w", err)
	}
	return c, nil
}

// revoke deletes the others' files in tmp that have one of the prefixes.
func (c *Claim) revoke(d disk.Disk, prefixes ...string) error {
	names, err := d.List(blob.TmpDir)
	if err != nil {
		return err
	}
	for _, name := range names {
		for _, prefix := range prefixes {
			rel := path.Join(blob.TmpDir, name)
			if _, ok := blob.ParseTmpName(prefix, blob.Name(name)); !ok || rel == c.rel {
				continue
			}
			info, _ := d.Lstat(rel) // only for the count
			if err := d.Remove(rel); err != nil {
				return err
			} else if info != nil {
				c.freed += info.Size()
			}
		}
	}
	return nil
}

func (c *Claim) Confirm() error {
	held, failure := 0, error(nil)
	for _, d := range c.disks {
		found, err := d.IsThere(c.rel)
		if failure = cmp.Or(failure, err); found {
			if held++; held == c.Needed {
				return nil
			}
		}
	}
	return cmp.Or(failure, c.revoked)
}

// Release cannot fail: a claim that stays is in nobody's way.
func (c *Claim) Release() {
	for _, d := range c.disks {
		_ = d.Remove(c.rel)
		d.Remote.AddClaims(-1)
	}
}
