package sftp

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

var errNoLinks = errors.New("the server makes no hard links")

// Create takes five round trips where the record's directory is known.
func (s *Service) Create(ctx context.Context, name blob.Name, data []byte, draft blob.Name, confirm func() error) error {
	return s.do(ctx, "write", name, 0, func(c *call) error {
		r := record{call: c, name: name, draft: draft, data: data, confirm: confirm}
		err := r.create()
		if errors.Is(err, errNoLinks) {
			s.lacksLinks.Store(true)
			if by, isNamed := blob.MethodOf(name, draft); isNamed && by == blob.ByLink {
				return blob.ErrWithdrawn // its next draft will warn the rivals
			}
			err = r.create()
		}
		return err
	})
}

// record is the making of one that others may want to make too.
type record struct {
	*call
	name, draft blob.Name
	data        []byte
	confirm     func() error
}

func (r record) create() error {
	by := r.s.method()
	if named, isNamed := blob.MethodOf(r.name, r.draft); isNamed {
		by = named
	}
	if by == blob.ByLink && !r.offers("hardlink") {
		return errNoLinks
	}
	hasDir := r.begin(func() error { return mustExist(r.ensureDir(parent(r.name))) })
	err := cmp.Or(r.prepare(by), hasDir())
	discarded := func() error { return r.remove(r.draft) }
	if _, isCallers := errors.AsType[callersError](err); err != nil && !isCallers && errors.Is(r.refuseTaken(nil), backend.ErrExists) {
		err = backend.ErrExists // which matters more than a full disk
	}
	if err == nil || errors.Is(err, backend.ErrExists) {
		outcome := err
		// The winner's record is made durable too, as it may have died before that.
		err = r.changeDir(r.abs(parent(r.name)), func() error {
			if outcome == nil {
				outcome = r.place(by)
			}
			if outcome != nil && !errors.Is(outcome, backend.ErrExists) {
				return outcome
			}
			discarded = r.begin(discarded)
			return nil
		})
		err = cmp.Or(err, outcome)
	}
	err = r.diagnose(err)
	_ = discarded() // what stays does no harm
	return err
}

// prepare makes the draft. Once that exists, nothing else has to wait for its bytes.
func (r record) prepare(by blob.Method) error {
	file, err := r.call.create(r.draft, os.O_EXCL)
	if isVague(err) {
		if isLeft, _ := r.exists(r.draft); isLeft && r.remove(r.draft) == nil { // by an earlier attempt
			file, err = r.call.create(r.draft, os.O_EXCL)
		}
	}
	if err != nil {
		return err
	}
	return r.together(
		func() error {
			if r.confirm == nil {
				return nil
			}
			return r.borrow(r.confirm)
		},
		func() error { return r.fill(file, bytes.NewReader(r.data), int64(len(r.data))) },
		func() error { return r.stopRivals(by) })
}

func (r record) place(by blob.Method) error {
	if by == blob.ByRename {
		// OpenSSH's rename only looks first where there are no links, and that of others replaces.
		if err := r.refuseTaken(nil); err != nil {
			return err
		}
		return r.refuseTakenIfFailed(r.land(r.draft, r.name, r.client.Rename))
	}
	err := r.refuseTakenIfFailed(r.land(r.draft, r.name, r.client.Link))
	if isRefusal(err) {
		return errNoLinks
	} else if isVague(err) {
		// OpenSSH reports EOPNOTSUPP so. Renaming will meet any other cause too.
		if err = r.diagnose(err); !blob.IsFull(err) && !isLost(err) {
			return errNoLinks
		}
	}
	return err
}

// refuseTakenIfFailed tells "exists" from the other failures, which SFTP 3 does not.
func (r record) refuseTakenIfFailed(err error) error {
	if isVague(err) || isRefusal(err) {
		return r.refuseTaken(err)
	}
	return err
}

func (r record) refuseTaken(otherwise error) error {
	isTaken, err := r.exists(r.name)
	if isTaken {
		return backend.ErrExists
	}
	return cmp.Or(err, otherwise)
}
