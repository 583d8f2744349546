package local

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// A writer's claim is named like its drafts, so that every release's cleanup deletes it.
const (
	writerClaim  = underLock
	cleanupClaim = "gc-"
)

var (
	errWriterRevoked = fmt.Errorf("%w: a cleanup began while this writer was at work, so the lock did not reach it; "+
		"nothing was recorded", backend.ErrBusy)
	errCleanupRevoked = fmt.Errorf("%w: a writer or another cleanup began during this one, so the lock did not reach it; "+
		"it has stopped, and has harmed nothing", backend.ErrBusy)
)

// claim is an empty file in tmp. Each side makes its own, and then revokes the other side's
// by deleting them. So while a claim exists, nobody whom it excludes has got to work since
// it was made, whatever became of the lock. docs/format.md has the rules.
type claim struct {
	rel   string
	disks []disk
	// needed is on how many disks it has to be left.
	needed  int
	revoked error
	// freed is the size of the drafts that were revoked.
	freed int64
}

// quorum is the disks to stake a claim on. Any two sets of enough of them meet.
type quorum struct {
	disks  []disk
	enough int
}

// each keeps the disks on which change works.
func (q *quorum) each(change func(disk) error) (failure error) {
	var done []disk
	for _, d := range q.disks {
		if err := change(d); err != nil {
			failure = cmp.Or(failure, err)
		} else {
			done = append(done, d)
		}
	}
	if len(done) < q.enough {
		return cmp.Or(failure, errors.New("too few disks are there"))
	}
	q.disks = done
	return nil
}

// newClaim makes no file yet, and must be released.
func newClaim(prefix string, disks []disk, revoked error) *claim {
	for _, d := range disks {
		d.remote.addClaims(1)
	}
	return &claim{rel: draftPath(prefix, newFileID()), disks: disks, revoked: revoked}
}

func (c *claim) stakeOn(d disk) error { return d.inTmp(func() error { return d.touch(c.rel) }) }

// claimAsWriter revokes the cleanups that are under way.
func claimAsWriter(q quorum, needed int) (*claim, error) {
	c := newClaim(writerClaim, q.disks, errWriterRevoked)
	c.needed = needed
	err := q.each(c.stakeOn)
	if err == nil {
		err = q.each(func(d disk) error { return c.revoke(d, cleanupClaim) })
	}
	return c.unlessFailed(err)
}

// claimAsCleanup revokes all others. When it returns, no writer from before can commit.
func claimAsCleanup(q quorum) (*claim, error) {
	c := newClaim(cleanupClaim, q.disks, errCleanupRevoked)
	revokeAll := func(d disk) error { return c.revoke(d, writerClaim, cleanupClaim) }
	err := q.each(func(d disk) error {
		err := c.stakeOn(d)
		if isFull(err) && revokeAll(d) == nil { // dead writers' drafts may be what fills it
			err = c.stakeOn(d)
		}
		return err
	})
	// The second round finds the drafts that writers confirmed just before the first.
	for round := 0; round < 2 && err == nil; round++ {
		err = q.each(revokeAll)
	}
	c.needed = len(q.disks)
	return c.unlessFailed(err)
}

func (c *claim) unlessFailed(err error) (*claim, error) {
	if err != nil {
		c.release()
		return nil, fmt.Errorf("claim the repository: %w", err)
	}
	return c, nil
}

// revoke deletes the others' files in tmp that have one of the prefixes.
func (c *claim) revoke(d disk, prefixes ...string) error {
	names, err := d.list(tmpDir)
	if err != nil {
		return err
	}
	for _, name := range names {
		for _, prefix := range prefixes {
			random, hasPrefix := strings.CutPrefix(name, prefix)
			rel := path.Join(tmpDir, name)
			if _, ok := parseFileID(random); !ok || !hasPrefix || rel == c.rel {
				continue
			}
			info, _ := d.lstat(rel) // only for the count
			if err := d.remove(rel); err != nil {
				return err
			} else if info != nil {
				c.freed += info.Size()
			}
		}
	}
	return nil
}

// isOn opens the claim, since NFS and sshfs serve a stat from their caches, but never an open.
func (c *claim) isOn(d disk) (bool, error) {
	file, _, err := d.open(c.rel)
	if isGone(err) {
		return false, d.confirmMounted()
	} else if err != nil {
		return false, err
	}
	return true, file.Close()
}

func (c *claim) confirm() error {
	held, failure := 0, error(nil)
	for _, d := range c.disks {
		found, err := c.isOn(d)
		if failure = cmp.Or(failure, err); found {
			if held++; held == c.needed {
				return nil
			}
		}
	}
	return cmp.Or(failure, c.revoked)
}

// release cannot fail: a claim that stays is in nobody's way.
func (c *claim) release() {
	for _, d := range c.disks {
		_ = d.remove(c.rel)
		d.remote.addClaims(-1)
	}
}
