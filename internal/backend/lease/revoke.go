package lease

import (
	"context"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend/blob"
)

// listing is what is in tmp.
type listing struct {
	files  []blob.Info
	leases []lease
	// now is about the time by the storage's clock, and if anything, earlier.
	now time.Time
}

func list(ctx context.Context, on Place) (l listing, err error) {
	l.files, err = on.ListTmp(ctx)
	for _, file := range l.files {
		if found, ok := parseLease(file); ok {
			l.leases = append(l.leases, found)
		}
	}
	return l, err
}

// look lists all but the claim's own files, and reads the time off its lease.
func (c *claim) look(ctx context.Context) (listing, error) {
	l, err := list(ctx, c.on)
	if own := slices.IndexFunc(l.leases, func(l lease) bool { return l.id == c.lease.id }); own >= 0 {
		l.now = l.leases[own].renewed
		l.leases = slices.Delete(l.leases, own, own+1)
	}
	l.files = slices.DeleteFunc(l.files, func(file blob.Info) bool {
		id, _ := blob.ParseTmpName(blob.ClaimedDraft, file.Name)
		return id.Owner() == c.Owner() || file.Name == c.solitude()
	})
	return l, err
}

func (c *claim) waitsFor(seen listing, roles ...role) bool {
	return slices.ContainsFunc(seen.leases, func(l lease) bool {
		return slices.Contains(roles, l.role) && (!l.hasLock || !c.lease.hasLock) && l.isAlive(seen.now, waitedFor)
	})
}

// Writers implements blob.SharedClaim.
func (c *claim) Writers(ctx context.Context) ([]blob.Owner, error) {
	first, err := c.revokeOthers(ctx)
	if err != nil {
		return nil, err
	}
	// The second round finds the drafts that writers confirmed just before the first.
	second, err := c.revokeOthers(ctx)
	for _, owner := range second {
		if !slices.Contains(first, owner) {
			first = append(first, owner)
		}
	}
	return first, err
}

// revokeOthers deletes all claims and drafts, but for those of the writers that it returns.
func (c *claim) revokeOthers(ctx context.Context) (spared []blob.Owner, _ error) {
	seen, err := c.look(ctx)
	if err != nil {
		return nil, err
	}
	spared = c.spare(seen, nil)
	victims := c.victims(seen, spared)
	if len(victims) > 0 && c.lease.role == sharer { // a listing can show a new claim, and miss its lease
		later, err := c.look(ctx)
		if err != nil {
			return nil, err
		}
		spared = c.spare(later, spared)
		victims = c.victims(seen, spared)
	}
	// One that was overtaken must leave its successor alone.
	if len(victims) > 0 && c.isAdmitted {
		if err := c.Confirm(ctx); err != nil {
			return nil, err
		}
	}
	for _, file := range victims {
		if err := c.on.Revoke(ctx, file.Name); err != nil {
			return nil, err
		}
		c.freed.Add(file.Size)
	}
	return spared, nil
}

func (c *claim) spare(seen listing, spared []blob.Owner) []blob.Owner {
	for _, l := range seen.leases {
		if c.lease.role == sharer && l.role == writer && !slices.Contains(spared, l.id.Owner()) && l.isAlive(seen.now, sparedFor) {
			spared = append(spared, l.id.Owner())
		}
	}
	return spared
}

func (c *claim) victims(seen listing, spared []blob.Owner) (victims []blob.Info) {
	for _, file := range seen.files {
		id, isClaimed := blob.ParseTmpName(blob.ClaimedDraft, file.Name)
		_, isCleanups := blob.ParseTmpName(blob.CleanupClaim, file.Name)
		_, isIndex := blob.ParseTmpName(blob.IndexDraft, file.Name)
		l, isLease := parseLease(file)
		switch {
		case isCleanups,
			isClaimed && !slices.Contains(spared, id.Owner()),
			isIndex && (len(spared) == 0 || seen.now.Sub(file.Modified) > sparedFor),
			isLease && l.id != c.lease.id && !slices.Contains(spared, l.id.Owner()) && !l.isAlive(seen.now, waitedFor):
			victims = append(victims, file)
		}
	}
	return victims
}
