package catalog

import (
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/format/wire"
)

// Past these bounds, a version's gaps are summed up by directory.
const (
	maxGaps     = 1000
	maxGapsSize = 128 << 10
)

const (
	maxCauseSize = 200
	// maxGapCount keeps sums from overflowing.
	maxGapCount = 1 << 48
)

// GapKind is what a version lacks of an entry.
type GapKind uint8

// The values are stored.
const (
	// GapMissing is an entry that is not in the version, with all below it.
	GapMissing GapKind = iota + 1
	// GapChanging is a file that is there as it was read, while it changed.
	GapChanging
	// GapXattrs is an entry that is whole but for extended attributes. It does not make
	// a version incomplete.
	GapXattrs
)

// Gap is something that a store could not read.
type Gap struct {
	// Path is relative to the version's root, which is "".
	Path string
	Kind GapKind
	// Below means that the gap stands for entries somewhere at or below Path.
	Below bool
	// Count is how many entries it stands for. It is 0 where an edit has moved them from:
	// they count in their new place, but the source may still have them here.
	Count int64
	// Cause is the error's text. A sum of gaps has none.
	Cause string
}

// Gaps are all of one version.
type Gaps []Gap

// Gaps returns what v lacks. If the first release wrote or edited v, that is one gap of
// the kind GapMissing, somewhere below the root.
func (v *Version) Gaps() Gaps {
	if unlisted := v.Skipped - v.ListedGaps.Skipped(); unlisted > 0 {
		gaps := slices.Clone(v.ListedGaps)
		gaps.Add(Gap{Kind: GapMissing, Below: true, Count: min(unlisted, maxGapCount)})
		return gaps
	}
	return v.ListedGaps
}

// SetGaps also sets Skipped.
func (v *Version) SetGaps(gaps Gaps) { v.ListedGaps, v.Skipped = gaps, gaps.Skipped() }

// Count returns how many entries have a gap of that kind.
func (gaps Gaps) Count(kind GapKind) (n int64) {
	for _, g := range gaps {
		if g.Kind == kind {
			n += g.Count
		}
	}
	return n
}

// Skipped counts the entries whose content is not stored whole.
func (gaps Gaps) Skipped() int64 { return gaps.Count(GapMissing) + gaps.Count(GapChanging) }

// MayLack reports whether the source may have had something at or below path that the
// version lacks. To delete path from the source could then lose the only copy.
func (gaps Gaps) MayLack(path string) bool {
	return slices.ContainsFunc(gaps, func(g Gap) bool {
		return g.Kind == GapMissing && (isWithin(path, g.Path) || isWithin(g.Path, path))
	})
}

// Subtree returns the gaps that lie, or may lie, at or below dir, with paths relative to it.
func (gaps Gaps) Subtree(dir string) (part Gaps) {
	for _, g := range gaps {
		if rest, ok := relativeTo(dir, g.Path); ok || (g.Below && isWithin(g.Path, dir)) {
			if g.Path = ""; ok {
				g.Path = rest
			}
			part = append(part, g)
		}
	}
	return part
}

// Add records one more, and keeps the list within its bounds.
func (gaps *Gaps) Add(g Gap) {
	if i := slices.IndexFunc(*gaps, func(sum Gap) bool { return sum.Below && sum.covers(g) }); i >= 0 {
		(*gaps)[i].Count += g.Count
		return
	}
	g.Cause = g.Cause[:min(len(g.Cause), maxCauseSize)]
	*gaps = append(*gaps, g)
	for len(*gaps) > maxGaps || gaps.size() > maxGapsSize {
		gaps.sumUp(gaps.fullestDirectory())
	}
}

func (g Gap) covers(other Gap) bool { return g.Kind == other.Kind && isWithin(g.Path, other.Path) }

// size is at least that of the encoding.
func (gaps Gaps) size() (size int) {
	const framing = 32
	for _, g := range gaps {
		size += len(g.Path) + len(g.Cause) + framing
	}
	return size
}

// fullestDirectory returns the empty sum that would replace the most gaps, so that those
// elsewhere stay exact. Of equals it takes the longest path.
func (gaps Gaps) fullestDirectory() (fullest Gap) {
	counts := map[Gap]int{}
	for _, g := range gaps {
		dir := Gap{Path: g.Path[:max(strings.LastIndexByte(g.Path, '/'), 0)], Kind: g.Kind, Below: true}
		if counts[dir]++; g.Below && g.Path == "" && counts[dir] == 1 {
			continue // it would only replace itself
		}
		if counts[dir] > counts[fullest] || (counts[dir] == counts[fullest] && len(dir.Path) > len(fullest.Path)) {
			fullest = dir
		}
	}
	return fullest
}

func (gaps *Gaps) sumUp(sum Gap) {
	*gaps = slices.DeleteFunc(*gaps, func(g Gap) bool {
		if sum.covers(g) {
			sum.Count += g.Count
		}
		return sum.covers(g)
	})
	*gaps = append(*gaps, sum)
}

const (
	fieldGapPath wire.Number = iota + 1
	fieldGapKind
	fieldGapBelow
	fieldGapCount
	fieldGapCause
)

func (g Gap) encode() (r wire.Record) {
	r.String(fieldGapPath, g.Path)
	r.Uint(fieldGapKind, uint64(g.Kind))
	r.Bool(fieldGapBelow, g.Below)
	r.Uint(fieldGapCount, uint64(g.Count))
	r.String(fieldGapCause, g.Cause)
	return r
}

// parseGap takes a kind that it does not know for the worst.
func parseGap(data []byte) (g Gap, ok bool) {
	g.Kind = GapMissing
	r := wire.NewReader(data)
	for r.Next() {
		switch r.Number() {
		case fieldGapPath:
			g.Path = r.String(maxGapsSize)
		case fieldGapKind:
			if kind := r.Count(); kind == int64(GapChanging) || kind == int64(GapXattrs) {
				g.Kind = GapKind(kind)
			}
		case fieldGapBelow:
			g.Below = r.Bool()
		case fieldGapCount:
			g.Count = int64(r.Uint(maxGapCount))
		case fieldGapCause:
			g.Cause = r.String(maxCauseSize)
		}
	}
	return g, r.Err() == nil
}
