package gc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/reach"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// A claim is the position, plus one, of the oldest version that refers to an object,
// and these flags.
const (
	// manyVersions and manyNames mean that it is shared.
	manyVersions reach.Claim = 1 << (31 - iota)
	manyNames
	// chosen means that a version under the measured path refers to it.
	chosen
	// ofFiles means that it is, or holds, a block of a file of such a version.
	ofFiles
	oldestMask = ofFiles - 1
)

// meter attributes each object to the versions that need it.
type meter struct {
	versions []catalog.Item
	// shares has each version's, and freeableByName what its name alone needs of what it added.
	shares         []Share
	freeableByName []int64
	claims         *reach.Set
	stats          Stats
}

// Measure counts the versions at path: one, a name's, or those below a folder. "" is
// the whole repository. It is in nobody's way. A damaged version that came through a server
// counts as far as it can be read, and any other is an error.
func Measure(ctx context.Context, r *repo.Repository, path string) (Stats, error) {
	v := (*repository.Repository)(r).ForJob()
	isChosen, err := scope(ctx, catalog.Of(v), path)
	if err != nil {
		return Stats{}, err
	}
	m := &meter{claims: reach.NewSet()}
	if m.versions, _, err = liveVersions(ctx, v); err == nil {
		err = m.claimAll(ctx, v, isChosen)
	}
	if err == nil {
		m.shares, m.freeableByName = make([]Share, len(m.versions)), make([]int64, len(m.versions))
		err = m.attributeAll(ctx, v)
	}
	if err == nil {
		err = m.stats.addShards(ctx, v)
	}
	if err != nil {
		return Stats{}, fmt.Errorf("stats: %w", err)
	}
	m.summarize(isChosen)
	return m.stats, nil
}

// scope returns the test for whether a version is at path.
func scope(ctx context.Context, c catalog.Catalog, path string) (func(*catalog.Item) bool, error) {
	place, err := c.Locate(ctx, path)
	if err != nil {
		return nil, err
	}
	top := place.Head.Name
	if len(place.Inside) > 0 {
		return nil, usage.Errorf("%s is a path inside %s; give a folder, a name or a version", path, top)
	}
	if place.Selects {
		one, err := c.Select(ctx, place)
		return func(it *catalog.Item) bool { return it.Name == top && it.Number == one.Number }, err
	}
	return func(it *catalog.Item) bool { return top.Holds(it.Name) }, nil
}

func (m *meter) merge(old, added reach.Claim) reach.Claim {
	if old == 0 || added == 0 {
		return old | added
	}
	if a, b := old&oldestMask, added&oldestMask; a != b {
		if old |= manyVersions; m.versions[a-1].Name != m.versions[b-1].Name {
			old |= manyNames
		}
	}
	return old | added&(chosen|ofFiles|manyVersions|manyNames)
}

func (m *meter) claimAll(ctx context.Context, v *repository.Repository, isChosen func(*catalog.Item) bool) error {
	var item *catalog.Item
	var claim reach.Claim
	w := reach.Walker{
		Source: v,
		Merge:  m.merge,
		Object: func(ref object.Ref, ofFile bool) error {
			held := m.claims.Claim(ref.ID)
			isNew := claim&^*held&chosen != 0
			if *held = m.merge(*held, claim); isNew && ofFile && ref.Kind() == object.Block {
				*held |= ofFiles
				m.stats.Blocks++
				m.stats.UniqueBytes += ref.Size
			}
			return nil
		},
		Damage: func(inside string, damage error) error {
			if len(item.Owners) > 0 { // no client may keep the others from being measured
				return errLeftOff
			}
			if live, err := catalog.Of(v).StillNeedsContent(ctx, item); err != nil || !live {
				return cmp.Or(err, errLeftOff)
			}
			return fmt.Errorf("%s: %w", path.Join(item.String(), inside), damage)
		},
	}
	for i := range m.versions {
		if item, claim = &m.versions[i], reach.Claim(i+1); isChosen(item) {
			claim |= chosen
		}
		if err := cmp.Or(item.Damage, w.Walk(ctx, &item.Root, claim)); err != nil && !errors.Is(err, errLeftOff) {
			return err
		}
	}
	return nil
}

// addSizes does not overflow, whatever a record claims.
func addSizes(a, b int64) int64 { return a + min(b, math.MaxInt64-a) }

func (m *meter) summarize(isChosen func(*catalog.Item) bool) {
	names, successes := map[catalog.Name]*NameStats{}, map[catalog.Name]*success{}
	for i := range m.versions {
		item, share := &m.versions[i], m.shares[i]
		if names[item.Name] == nil {
			names[item.Name], successes[item.Name] = &NameStats{Name: string(item.Name)}, &success{}
		}
		n := names[item.Name]
		n.LogicalBytes = addSizes(n.LogicalBytes, item.Bytes)
		n.AddedBytes += share.AddedBytes
		n.FreeableBytes += m.freeableByName[i]
		successes[item.Name].add(&item.Version)
		if isChosen(item) {
			share.LogicalBytes = item.Bytes
			n.Versions = append(n.Versions, VersionStats{
				Number: int64(item.Number), Time: item.Time, Complete: item.Skipped == 0, Share: share,
			})
			m.stats.Versions++
			m.stats.LogicalBytes = addSizes(m.stats.LogicalBytes, item.Bytes)
		}
	}
	for name, n := range names {
		if n.LastSuccess = successes[name].last(); n.Versions != nil {
			m.stats.Names = append(m.stats.Names, *n)
		}
	}
	m.stats.DedupSavedBytes, m.stats.DeltaSavedBytes = max(m.stats.LogicalBytes-m.stats.UniqueBytes, 0), max(m.stats.DeltaSavedBytes, 0)
	m.stats.CompressionSavedBytes = max(m.stats.UniqueBytes-m.stats.DeltaSavedBytes-m.stats.UsedBytes, 0)
	slices.SortFunc(m.stats.Names, func(a, b NameStats) int { return cmp.Compare(a.Name, b.Name) })
}
