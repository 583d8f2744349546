package chunking

import (
	"slices"
	"testing"
)

// rareCuts returns parameters, 40 KiB that they do not cut, and a window after
// which they always do.
func rareCuts(t *testing.T) (p Params, uncut, trigger []byte) {
	p = Params{Polynomial: DefaultPolynomial, Min: smallestMin, Max: largestMax, Bits: 23}
	data := noise(3, largestMax-1)
	n := plainCut(p)(data)
	if n <= 40<<10 {
		t.Fatalf("the seed gives a first cut of %d", n)
	}
	return p, data[:40<<10], data[n-windowSize : n]
}

func TestEachSieveFindsACutAtEveryPosition(t *testing.T) {
	p, uncut, trigger := rareCuts(t)
	c, plain := mustNew(t, p), plainCut(p)
	for _, s := range allSieves(newRabin(p)) {
		c.sieves = []sieve{s}
		data := slices.Clone(uncut[:p.Min+2*s.span()])
		for n := p.Min - 1; n <= p.Min+s.span()+windowSize; n++ {
			copy(data[n-windowSize:], trigger)
			// A window across the trigger's edge may happen to cut first.
			if got := c.Cut(data); (got != n || n < p.Min) && got != plain(data) {
				t.Fatalf("%d lanes, a trigger that ends at %d: got %d, want %d", s.lanes, n, got, plain(data))
			}
			copy(data[n-windowSize:n], uncut[n-windowSize:])
		}
	}
}

// A sieve that suspected everything would still cut correctly, but slowly.
func TestSievesSuspectOnlyStripesWithCuts(t *testing.T) {
	p, data := defaultParams(), noise(4, 2<<20)
	c := mustNew(t, p)
	for _, s := range allSieves(newRabin(p)) {
		for done := windowSize; done+s.span() <= len(data); done += s.span() {
			var want uint64
			for lane := range s.lanes {
				if start := done + lane*s.stripe; c.firstCutAfter(start, data[:start+s.stripe]) != 0 {
					want |= 1 << lane
				}
			}
			if got := s.suspects(data[done-windowSize:]); got != want {
				t.Fatalf("%d lanes at %d: got %b, want %b", s.lanes, done, got, want)
			}
		}
	}
}

// edgeLengths are those around the ends of rounds.
func edgeLengths(p Params) []int {
	var all []int
	for past := 0; past <= 34<<10; past += 2 << 10 {
		all = append(all, p.Min+past-2, p.Min+past-1, p.Min+past, p.Min+past+1)
	}
	return all
}

func TestCutsAtTheEndOfDataAndAtMax(t *testing.T) {
	p, uncut, trigger := rareCuts(t)
	for _, n := range edgeLengths(p) {
		data := slices.Concat(uncut[:n-windowSize], trigger)
		checkAgainstPlain(t, p, data)
		checkAgainstPlain(t, p, data[:n-1])
		short := p
		short.Max = max(n-1, p.Min)
		checkAgainstPlain(t, short, data)
		checkAgainstPlain(t, short, data[:n-1])
	}
}

func TestZerosThatBeginOrEndNearMin(t *testing.T) {
	p, uncut, _ := rareCuts(t)
	for end := p.Min - 2; end <= p.Min+2; end++ {
		for size := windowSize - 1; size <= windowSize+1; size++ {
			data := slices.Clone(uncut)
			clear(data[end-size : end])
			checkAgainstPlain(t, p, data)
		}
	}
}
