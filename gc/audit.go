package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/report"
	"github.com/casstor/casstor/internal/vault"
	"github.com/casstor/casstor/repo"
)

// audit marks what versions refer to, and ticks that off against the storage's
// inventory. Only if something is amiss does it walk again, to say which files suffer.
type audit struct {
	vault  *vault.Vault
	report *report.Reporter
	// reader, if set, verifies the content of files' blocks.
	reader *reader

	versions []catalog.Item
	live     *reach.Set
	// blocks counts the distinct blocks of files.
	blocks int64
	// doubtful means that marking met damage.
	doubtful bool

	damagedVersions, damagedFiles int64
	// other is damage that no file is named for.
	other error
}

func newAudit(v *vault.Vault, r *report.Reporter) *audit {
	return &audit{vault: v, report: r, live: reach.NewSet()}
}

// liveVersions returns them oldest first, with the damaged ones and without folders.
func liveVersions(ctx context.Context, v *vault.Vault) (versions []catalog.Item, err error) {
	for item, err := range catalog.Of(v).All(ctx) {
		if err != nil {
			return nil, err
		}
		if item.IsLive() && !item.Folder {
			item.Root.Xattrs, item.Root.Unknown, item.Unknown = nil, "", ""
			versions = append(versions, item)
		}
	}
	slices.SortFunc(versions, func(a, b catalog.Item) int {
		return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Number, b.Number))
	})
	return versions, nil
}

// run fails only if it cannot finish. What it found is in verdict.
func (a *audit) run(ctx context.Context, pins [][]byte) (err error) {
	if a.versions, err = liveVersions(ctx, a.vault); err != nil {
		return err
	}
	err = a.mark(ctx, pins)
	if a.reader != nil {
		err = cmp.Or(a.reader.wait(), err)
	}
	if err != nil {
		return err
	}
	if err = a.tickStored(ctx); errors.Is(err, repo.ErrDamaged) {
		a.other = err
	} else if err != nil {
		return err
	}
	err = catalog.Of(a.vault).LostLogs(ctx, func(name catalog.Name, damage error) error {
		a.report.Problem(string(name), damage)
		a.other = errors.New("whole names have lost their versions; put the records back from a copy, or let repair give them up")
		return nil
	})
	if err != nil {
		return err
	}
	if a.doubtful || a.live.Unticked() > 0 || (a.reader != nil && a.reader.failed.Len() > 0) {
		return a.blame(ctx)
	}
	return nil
}

func (a *audit) tickStored(ctx context.Context) error {
	// Content must be there, and in the index, which a repair takes corrupt content out of.
	if indexed, ok := backend.Find[backend.Indexed](a.vault.Backend()); ok {
		if err := indexed.Contents(ctx, func(id object.ID) { a.live.Tick(id) }); err != nil {
			return err
		}
		a.live.Recount()
	}
	return a.vault.Backend().Inventory(ctx, func(o backend.Stored) { a.live.Tick(o.ID) })
}

func (a *audit) mark(ctx context.Context, pins [][]byte) error {
	w := reach.Walker{
		Source: a.vault,
		Object: func(ref object.Ref, ofFile bool) error {
			if !a.live.Add(ref.ID) || !ofFile || ref.Kind() != object.Block {
				return nil
			}
			if a.blocks++; a.reader != nil {
				return a.reader.offer(ref)
			}
			return nil
		},
		Damage: func(string, error) error {
			a.doubtful = true
			return nil
		},
	}
	for i := range a.versions {
		a.doubtful = a.doubtful || a.versions[i].Damage != nil
		if err := w.Walk(ctx, &a.versions[i].Root, 0); err != nil {
			return err
		}
	}
	// A pin that lacks content is no damage: its writer was fenced off, and cannot commit.
	for _, pin := range pins {
		roots, err := catalog.Of(a.vault).OpenPin(pin)
		for i := 0; i < len(roots) && err == nil; i++ {
			err = w.Walk(ctx, &roots[i], 0)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// blame reads each suspect, since it may only have been moved during the inventory.
func (a *audit) blame(ctx context.Context) error {
	errRemoved := errors.New("removed meanwhile")
	var item *catalog.Item
	var named *catalog.Item
	w := reach.Walker{
		Source: a.vault,
		Object: func(ref object.Ref, _ bool) (err error) {
			// What a passing failure hid from the first walk is marked now.
			a.live.Add(ref.ID)
			if ref.Kind() == object.Block && (!a.live.IsTicked(ref.ID) || (a.reader != nil && a.reader.failed.Has(ref.ID))) {
				_, err = a.vault.ReadBlock(ctx, ref)
			}
			return err
		},
		Damage: func(inside string, damage error) error {
			if named != item {
				if live, err := catalog.Of(a.vault).StillLive(ctx, item); err != nil || !live {
					return cmp.Or(err, errRemoved)
				}
				named = item
				a.damagedVersions++
			}
			a.damagedFiles++
			a.report.Problem(path.Join(item.String(), inside), damage)
			return nil
		},
	}
	for i := range a.versions {
		var err error
		if item = &a.versions[i]; item.Damage != nil {
			err = w.Damage("", item.Damage)
		} else {
			err = w.Walk(ctx, &item.Root, 0)
		}
		if err != nil && !errors.Is(err, errRemoved) {
			return err
		}
	}
	return nil
}

func (a *audit) verdict() error {
	switch {
	case a.damagedVersions > 0:
		return fmt.Errorf("%w: %s in %s cannot be restored", repo.ErrDamaged,
			display.Count(a.damagedFiles, "file"), display.Count(a.damagedVersions, "version"))
	case a.other != nil:
		return fmt.Errorf("%w: %w", repo.ErrDamaged, a.other)
	}
	return nil
}
