package chunking

import (
	"strings"
	"testing"
)

func TestNewRefusesBadParams(t *testing.T) {
	for name, test := range map[string]struct {
		spoil func(*Params)
		want  string
	}{
		"zero value":    {func(p *Params) { *p = Params{} }, "block lengths"},
		"small Min":     {func(p *Params) { p.Min = smallestMin - 1 }, "block lengths"},
		"Max below Min": {func(p *Params) { p.Max = p.Min - 1 }, "block lengths"},
		"large Max":     {func(p *Params) { p.Max = largestMax + 1 }, "block lengths"},
		"no bits":       {func(p *Params) { p.Bits = 0 }, "mask bits"},
		"negative bits": {func(p *Params) { p.Bits = -1 }, "mask bits"},
		"many bits":     {func(p *Params) { p.Bits = 24 }, "mask bits"},
		"no polynomial": {func(p *Params) { p.Polynomial = 0 }, "polynomial"},
		"low degree":    {func(p *Params) { p.Polynomial = 0x11b }, "polynomial"},
		"high degree":   {func(p *Params) { p.Polynomial |= 1 << 63 }, "polynomial"},
		"reducible":     {func(p *Params) { p.Polynomial = 1<<degree | 1 }, "polynomial"},
	} {
		p := defaultParams()
		test.spoil(&p)
		if _, err := New(p); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s: got %v, want an error about %s", name, err, test.want)
		}
	}
}

func TestForBlockSize(t *testing.T) {
	for average, want := range map[int]Params{
		4 << 10:          {DefaultPolynomial, 2 << 10, 16 << 10, 11},
		DefaultBlockSize: defaultParams(),
		4 << 20:          {DefaultPolynomial, 2 << 20, 8 << 20, 21},
	} {
		got, err := ForBlockSize(average, DefaultPolynomial)
		if err != nil || mustNew(t, got).Params() != want {
			t.Errorf("%d: got %+v, %v, want %+v", average, got, err, want)
		}
	}
	for _, average := range []int{-4096, 0, 2 << 10, 100_000, 8 << 20} {
		if _, err := ForBlockSize(average, DefaultPolynomial); err == nil {
			t.Errorf("%d was accepted", average)
		}
	}
}

func TestRandomPolynomialsAreValidAndDiffer(t *testing.T) {
	seen := map[Polynomial]bool{}
	for range 3 {
		p := defaultParams()
		var err error
		if p.Polynomial, err = RandomPolynomial(); err != nil || seen[p.Polynomial] {
			t.Fatalf("got %x, %v after %v", p.Polynomial, err, seen)
		}
		seen[p.Polynomial] = true
		mustNew(t, p)
	}
}
