package gc

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/catalog"
)

// origins revises the decisions about a name that several origins share, so that none of
// them pushes out the last copy of another.
type origins struct {
	policy Policy
	now    time.Time
	// log is from the highest number down, and series in the order of their newest.
	log    []*catalog.Version
	series []*catalog.Series
	fates  map[catalog.Number]*Decision
}

// decideAll is apply for a name's whole log. What it adds to one series only keeps more.
func (options ForgetOptions) decideAll(decisions []Decision, log []*catalog.Version, now time.Time) (kept bool) {
	kept = options.apply(decisions, now)
	o := origins{policy: options.Policy, now: now, log: log, series: catalog.SplitByOrigin(log), fates: map[catalog.Number]*Decision{}}
	for i := range decisions {
		o.fates[catalog.Number(decisions[i].Version)] = &decisions[i]
	}
	// As for keep-within, time passes only while the name gets new versions.
	if newest := decisions[0].Time; newest.Before(now) {
		o.now = newest
	}
	for i, s := range o.series {
		for _, v := range s.Versions {
			o.fates[v.Number].Host, o.fates[v.Number].Source = s.Host, s.Source
		}
		until := o.displacedAt(s).Add(catalog.OriginHold)
		switch isRecent := o.now.Before(until); {
		case len(o.series) == 1, options.IgnoreOrigins:
		case s.Recurs:
			o.thinAlone(s)
			o.keepProof(s, !s.DefaultName || !isRecent)
		case isRecent && o.isUnrelated(s, o.series[:i]):
			o.keep(s.Newest(), fmt.Sprintf("last from %s until at least %s", s.Origin, until.In(cmp.Or(options.Zone, time.UTC)).Format(time.DateOnly)))
			o.keepProof(s, false)
		}
	}
	return kept
}

func (o *origins) keep(v *catalog.Version, reason string) {
	if fate := o.fates[v.Number]; fate.Reasons == nil {
		fate.Reasons = []string{reason}
	}
}

// displacedAt returns when another origin followed the last version of s. The hold runs
// from then, or an old archive would go on the day of the mistake. Removing the versions
// that followed only makes it longer.
func (o *origins) displacedAt(s *catalog.Series) time.Time {
	last := s.Newest()
	i, _ := slices.BinarySearchFunc(o.log, last.Number, func(v *catalog.Version, n catalog.Number) int { return cmp.Compare(n, v.Number) })
	if i > 0 && o.log[i-1].Time.After(last.Time) {
		return o.log[i-1].Time
	}
	return last.Time
}

// isUnrelated reports whether s, which was stored once, may be more than one step in a
// series of ever new origins.
func (o *origins) isUnrelated(s *catalog.Series, later []*catalog.Series) bool {
	activeSince := s.Newest().Time.Add(-catalog.OriginHold)
	if slices.ContainsFunc(o.series, func(other *catalog.Series) bool { return other.Recurs && other.Newest().Time.After(activeSince) }) {
		return true // or a nightly forget would never let s recur beside it
	}
	return slices.ContainsFunc(later, s.CollidesWith) && !slices.ContainsFunc(later, func(next *catalog.Series) bool { return next.Continues(s) })
}

func (o *origins) thinAlone(s *catalog.Series) {
	own := make([]Decision, len(s.Versions))
	for i, v := range s.Versions {
		own[i] = *o.fates[v.Number]
		own[i].Reasons = nil
	}
	o.policy.apply(own, o.now)
	for _, d := range own {
		if d.Reasons != nil {
			o.fates[catalog.Number(d.Version)].Reasons = d.Reasons
		}
	}
}

// keepProof keeps what the next forget needs to decide the same, where the versions that
// stay have no lineage: a store to tell the origin, and a second to tell that it recurs.
func (o *origins) keepProof(s *catalog.Series, ofRecurring bool) {
	lacking := 1
	if ofRecurring {
		lacking = 2
	}
	for _, v := range s.Versions {
		_, isKnown := v.Origin()
		switch {
		case o.fates[v.Number].Reasons == nil:
		case v.Lineage.Recurs, isKnown && !ofRecurring:
			return
		case !v.IsEdit():
			lacking--
		}
	}
	for _, v := range s.Versions {
		if lacking > 0 && !v.IsEdit() && o.fates[v.Number].Reasons == nil {
			o.keep(v, "proof of its origin")
			lacking--
		}
	}
}
