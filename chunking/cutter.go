package chunking

import "github.com/restic/chunker"

// A Cutter finds cuts. It keeps nothing between calls and is safe for
// concurrent use.
type Cutter struct {
	params Params
	fresh  chunker.BaseChunker
}

// New returns a Cutter for p, or an error that says what is wrong with p.
func New(p Params) (*Cutter, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	base := chunker.NewBase(chunker.Pol(p.Polynomial),
		chunker.WithBaseBoundaries(uint(p.Min), uint(p.Max)), chunker.WithBaseAverageBits(p.Bits))
	return &Cutter{params: p, fresh: *base}, nil
}

// Params returns the parameters that c cuts by.
func (c *Cutter) Params() Params { return c.params }

// Cut returns the length of the block that starts at data[0]. It returns 0 if
// data ends before a cut: call again with more, or at the end of the input
// take all of data as the last block.
func (c *Cutter) Cut(data []byte) int {
	if len(data) < c.params.Min {
		return 0
	}
	scan := c.fresh
	return max(scan.NextSplitPoint(data), 0)
}
