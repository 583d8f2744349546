package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/fetch"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/ingest"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/tree"
)

// rebase stores one owner's stale blocks again, version by version, as a store would if the retired
// objects had never been there. The next sweep finds those superseded.
type rebase struct {
	// rewriter reads and writes as the owner, so that nobody comes by a block that they never had.
	rewriter
	audit   *audit
	owner   bundle.Owner
	stale   ways
	fetcher *fetch.Fetcher
	// trees is what the version at hand is read from.
	trees     tree.Source
	allowance *allowance

	// walked has the content that has been gone through, and done the blocks that have been read.
	walked, done *reach.Set
	// damage is the first that kept something from being read. confirmed is that, once its version is known to be live.
	damage, confirmed error

	batch *fetch.Batch
	sites []site
}

// site is the file or listing that a block of the batch belongs to.
type site struct {
	trail     *ingest.Trail
	isListing bool
}

func (r *rebase) run(ctx context.Context) (err error) {
	if r.allowance, err = r.audit.allowanceOf(ctx, r.owner); err != nil {
		return err
	}
	r.walked, r.done, r.batch = reach.NewSet(), reach.NewSet(), &fetch.Batch{}
	r.fetcher = fetch.New(r.repository, r.repository.Backend().Parallelism())
	last := map[catalog.Name]root{}
	for i := range r.audit.versions {
		v, wasSound := &r.audit.versions[i], r.damage == nil
		if err := r.version(ctx, rootOf(v), last[v.Name]); err != nil {
			return err
		}
		// No window is open, so it may have been removed and freed meanwhile.
		if wasSound && r.damage != nil {
			if isLive, err := catalog.Of(r.repository).StillNeedsContent(ctx, v); err != nil {
				return err
			} else if !isLive {
				r.damage = nil
			} else if len(v.Owners) > 0 {
				r.damage = fmt.Errorf("in %s, %w", v, r.damage)
			}
		}
		r.confirmed, last[v.Name] = r.damage, rootOf(v)
	}
	// A pin that lacks content is no damage: its writer was fenced off, and cannot commit.
	for _, pinned := range r.audit.pinned {
		if err := r.version(ctx, pinned, root{}); err != nil {
			return err
		}
	}
	if r.damage = r.confirmed; r.isDone() || !r.audit.holdings.hasOwners {
		return nil
	}
	return r.session(ctx, nil, r.rest)
}

func (r *rebase) isDone() bool { return r.done.Len() == r.stale.counts[r.owner] }

// isDue reports whether a block is stale, the first time that it is asked.
func (r *rebase) isDue(id object.ID) bool { return r.stale.has(r.owner, id) && r.done.Add(id) }

// rest stores the stale blocks that the allowance did not last for, and those that only the versions
// of other owners refer to. A writer of this one may still be relying on them.
func (r *rebase) rest(ctx context.Context) error {
	return r.audit.holdings.eachUntilError(ctx, func(b holding) error {
		var blocks []repository.Block
		for _, m := range b.Members {
			if b.Owner == r.owner && r.isDue(m.ID) {
				blocks = append(blocks, repository.Block{Ref: m.Ref(), Data: make([]byte, m.Size)})
			}
		}
		err := r.repository.ReadBlocks(ctx, blocks)
		for i := 0; i < len(blocks) && err == nil; i++ {
			if id := blocks[i].Ref.ID; blocks[i].Err != nil {
				r.suspects.add(r.owner, id)
			} else {
				err = r.put(ctx, blocks[i], r.audit.listings.Has(id))
			}
		}
		return err
	})
}

// version has a writer of its own, since the next may copy from what it writes.
func (r *rebase) version(ctx context.Context, root, last root) error {
	if !root.restsOn(r.owner) {
		return nil
	}
	// A client's root is not pinned, or a pin that is left behind would pass for a trusted one.
	var pinned []tree.Entry
	if r.trees = r.sourceOf(root); len(root.owners) == 0 {
		pinned = []tree.Entry{*root.Entry}
	}
	var listing, lastListing *tree.Peeker
	if lastListing = (&tree.Peeker{}); last.Entry != nil && last.Type == tree.Dir {
		lastListing = tree.OpenPeeker(r.sourceOf(last), last.Content)
	}
	if root.Type == tree.Dir {
		listing = tree.OpenPeeker(r.trees, root.Content)
	}
	return r.session(ctx, pinned, func(ctx context.Context) error {
		err := r.entry(ctx, root.Entry, last.Entry, func() (_, _ *tree.Peeker) { return listing, lastListing })
		if errors.Is(err, errSpent) {
			err = nil
		}
		if err != nil || r.writer == nil {
			return err
		}
		return r.send(ctx)
	})
}

func (r *rebase) sourceOf(root root) tree.Source {
	if len(root.owners) > 0 {
		return r.allowance
	}
	return r.audit.repository
}

// entry goes through e beside last, which may be nil. enter opens the listings of both.
func (r *rebase) entry(ctx context.Context, e, last *tree.Entry, enter func() (listing, lastListing *tree.Peeker)) error {
	if r.isDone() || e.Content.IsHole() {
		return nil
	}
	if (e.Type == tree.Dir || e.Content.Kind() == object.Segment) && !r.walked.Add(e.Content.ID) {
		return nil
	}
	var lastContent object.Ref
	if last != nil {
		lastContent = last.Content
	}
	err := r.content(ctx, e.Content, lastContent, e.Type == tree.Dir)
	if err == nil && e.Type == tree.Dir {
		listing, lastListing := enter()
		err = r.directory(ctx, listing, lastListing)
	}
	return r.passOver(err)
}

func (r *rebase) passOver(err error) error {
	if errors.Is(err, object.ErrDamaged) {
		r.damage, err = cmp.Or(r.damage, err), nil
	}
	return err
}

func (r *rebase) directory(ctx context.Context, listing, lastListing *tree.Peeker) error {
	for {
		e, err := listing.Peek(ctx)
		if e == nil {
			return err
		}
		listing.Take()
		last, err := lastListing.Find(ctx, e.Name)
		if err != nil { // it is only no help
			lastListing = &tree.Peeker{}
		}
		if err := r.entry(ctx, e, last, func() (_, _ *tree.Peeker) { return listing.Enter(ctx, e), lastListing.Enter(ctx, last) }); err != nil {
			return err
		}
	}
}

func (r *rebase) content(ctx context.Context, root, last object.Ref, isListing bool) error {
	at := site{isListing: isListing}
	for cursor := content.NewCursor(r.trees, root, 0); ; {
		block, err := cursor.Step(ctx)
		if errors.Is(err, content.ErrEnd) {
			return nil
		} else if err != nil {
			return err
		}
		// A client's few segments may repeat to any size.
		if block.Kind() == object.Segment && block.Ref != root && r.audit.holdings.hasOwners && !r.walked.Add(block.ID) {
			cursor.SkipTo(block.Offset + block.Size)
		}
		if block.Kind() == object.Segment || block.IsHole() || !r.isDue(block.ID) {
			continue
		}
		if r.writer == nil {
			err = r.begin(ctx)
		} else if !r.batch.Fits(block.Ref) {
			err = r.send(ctx)
		}
		if err != nil {
			return err
		}
		if at.trail == nil {
			at.trail = r.pool.NewTrail(last)
		}
		r.batch.Add(block)
		r.sites = append(r.sites, at)
	}
}

func (r *rebase) send(ctx context.Context) error {
	batch, sites := r.batch, r.sites
	r.batch, r.sites = &fetch.Batch{}, nil
	if err := r.fetcher.Allocate(ctx, batch); err != nil {
		return err
	}
	defer r.fetcher.Release(batch)
	err := r.fetcher.Load(ctx, batch.Parts)
	for i := 0; i < len(batch.Parts) && err == nil; i++ {
		if part := batch.Parts[i]; part.Err != nil {
			r.suspects.add(r.owner, part.ID)
			err = r.passOver(part.Err)
		} else {
			err = r.batcher.Rewrite(sites[i].trail, part.Extent, part.Data, sites[i].isListing)
		}
	}
	return err
}
