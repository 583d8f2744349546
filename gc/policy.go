package gc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/catalog"
)

// Policy says which versions of each name to keep. A version stays if any rule keeps it.
type Policy struct {
	// Last keeps that many of the newest.
	Last int
	// Each of these keeps one version from each of that many periods: the latest
	// periods that have one. Weeks begin on Monday.
	Hourly, Daily, Weekly, Monthly, Yearly int
	// Within keeps those begun at most this long before the name's newest.
	Within time.Duration
	// Tags keeps those that have any of these.
	Tags []string
	// Zone is where periods begin and end. Nil means UTC.
	Zone *time.Location
}

// Decision is the fate of one version.
type Decision struct {
	Name     string
	Version  int64
	Time     time.Time
	Complete bool
	Tags     []string
	// Host and Source are its origin: for an edit, that of the version that was edited.
	Host, Source string
	// Files counts all entries but directories, and Bytes their sizes.
	Files, Bytes int64
	// Reasons say why it stays. It is removed if there are none.
	Reasons []string
}

type period struct {
	rule  string
	count int
	// length is a mean.
	length time.Duration
	name   func(time.Time) string
}

func (p Policy) zone() *time.Location { return cmp.Or(p.Zone, time.UTC) }

func (p Policy) periods() []period {
	const year = 365*day + day/4
	layout := func(layout string) func(time.Time) string {
		return func(t time.Time) string { return t.Format(layout) }
	}
	return []period{
		// The offset keeps the hour that a clock change repeats apart from its twin.
		{"hourly", p.Hourly, time.Hour, layout("2006-01-02T15Z07:00")},
		{"daily", p.Daily, day, layout(time.DateOnly)},
		{"weekly", p.Weekly, 7 * day, func(t time.Time) string {
			year, week := t.ISOWeek()
			return fmt.Sprintf("%d-W%02d", year, week)
		}},
		{"monthly", p.Monthly, year / 12, layout("2006-01")},
		{"yearly", p.Yearly, year, layout("2006")},
	}
}

func (p Policy) validate() error {
	counts := []int64{int64(p.Last), int64(p.Within), int64(len(p.Tags))}
	for _, period := range p.periods() {
		counts = append(counts, int64(period.count))
	}
	switch {
	case slices.Min(counts) < 0:
		return errors.New("a rule to keep versions by is negative")
	case slices.Max(counts) == 0:
		return errors.New("no rule keeps anything; give at least one, such as keep-daily 7")
	}
	return nil
}

// apply decides about one name's versions, which it sorts newest first. It reports
// whether a rule, and not only a safeguard, kept any.
func (p Policy) apply(versions []Decision, now time.Time) (kept bool) {
	slices.SortFunc(versions, func(a, b Decision) int { return cmp.Or(b.Time.Compare(a.Time), cmp.Compare(b.Version, a.Version)) })
	keep := func(i int, reason string) { versions[i].Reasons = append(versions[i].Reasons, reason) }
	// One version from a wrong clock must not make all the others look old.
	if versions[0].Time.Before(now) {
		now = versions[0].Time
	}
	for i, v := range versions {
		if i < p.Last {
			keep(i, fmt.Sprint("last ", p.Last))
		}
		if p.Within > 0 && !v.Time.Before(now.Add(-p.Within)) {
			keep(i, "within")
		}
		for _, tag := range v.Tags {
			if slices.Contains(p.Tags, tag) {
				keep(i, "tag "+tag)
			}
		}
	}
	for _, period := range p.periods() {
		nameOf := func(i int) string { return period.name(versions[i].Time.In(p.zone())) }
		for start, left := 0, period.count; start < len(versions) && left > 0; left-- {
			end, name := start+1, nameOf(start)
			for end < len(versions) && nameOf(end) == name {
				end++
			}
			keep(start+best(versions[start:end]), period.rule+" "+name)
			start = end
		}
	}
	kept = slices.ContainsFunc(versions, func(v Decision) bool { return v.Reasons != nil })
	protect(versions)
	return kept
}

func isComplete(v Decision) bool { return v.Complete }

func fullness(v Decision) int64 { return int64(catalog.FullnessOf(v.Files, v.Bytes)) }

// withContent returns what tells the versions that are as full as any of these.
func withContent(versions []Decision) func(Decision) bool {
	most := fullness(slices.MaxFunc(versions, func(a, b Decision) int { return cmp.Compare(fullness(a), fullness(b)) }))
	return func(v Decision) bool { return fullness(v) == most }
}

// best returns the first version with content, a complete one if there is one.
func best(versions []Decision) int {
	hasContent := withContent(versions)
	if i := slices.IndexFunc(versions, func(v Decision) bool { return v.Complete && hasContent(v) }); i >= 0 {
		return i
	}
	return slices.IndexFunc(versions, hasContent)
}

// protect keeps the newest version and the newest complete one, and the same of those with
// content. It goes by time and by number, which differ when clocks do.
func protect(versions []Decision) {
	hasContent := withContent(versions)
	for _, guard := range []struct {
		reason   string
		eligible func(Decision) bool
	}{
		{"newest complete", isComplete},
		{"newest", func(Decision) bool { return true }},
		{"newest with content", hasContent},
		{"newest complete with content", func(v Decision) bool { return v.Complete && hasContent(v) }},
	} {
		byTime, byNumber := slices.IndexFunc(versions, guard.eligible), -1
		for i, v := range versions {
			if guard.eligible(v) && (byNumber < 0 || v.Version > versions[byNumber].Version) {
				byNumber = i
			}
		}
		for _, i := range []int{byTime, byNumber} {
			if i >= 0 && versions[i].Reasons == nil {
				versions[i].Reasons = []string{guard.reason}
			}
		}
	}
}
