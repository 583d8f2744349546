package argon

import (
	"encoding/binary"
	"runtime"
	"sync"
)

const (
	slicesPerPass = 4
	// firstFilled is the column after those that come from the password.
	firstFilled = 2
)

type block = [1024]byte

// kernels are the routines of one instruction set. fill sets out to G of the two others, and
// refill adds that to it. out may be prev.
type kernels struct {
	name         string
	fill, refill func(out, prev, ref *block)
	prefetch     func(*block)
}

// matrix is the memory, lane after lane.
type matrix struct {
	kernels
	blocks                                []block
	passes, lanes, columns, segmentLength int
}

func newMatrix(k kernels, cost Cost) *matrix {
	m := &matrix{kernels: k, passes: int(cost.Passes), lanes: int(cost.Lanes)}
	m.segmentLength = max(int(cost.KiB)/(m.lanes*slicesPerPass), firstFilled)
	m.columns = m.segmentLength * slicesPerPass
	m.blocks = make([]block, m.lanes*m.columns)
	return m
}

func (m *matrix) at(lane, column int) *block { return &m.blocks[lane*m.columns+column] }

func (m *matrix) fillAll() {
	workers := min(runtime.GOMAXPROCS(0), m.lanes)
	for pass := range m.passes {
		for slice := range slicesPerPass {
			var filling sync.WaitGroup
			for worker := range workers {
				var mine []*segment
				for lane := worker; lane < m.lanes; lane += workers {
					mine = append(mine, &segment{matrix: m, pass: pass, slice: slice, lane: lane})
				}
				filling.Go(func() { fillInTurn(mine) })
			}
			filling.Wait()
		}
	}
}

// segment is one lane's part of a slice.
type segment struct {
	*matrix
	pass, slice, lane int
	// ref is what the next block takes in, beside the one before it.
	ref       *block
	addresses block
}

// fillInTurn works on one segment while the memory fetches what the others need next.
func fillInTurn(segments []*segment) {
	first, length, compress := 0, segments[0].segmentLength, segments[0].refill
	if s := segments[0]; s.pass == 0 {
		if compress = s.fill; s.slice == 0 {
			first = firstFilled
		}
	}
	for index := first; index <= length; index++ {
		for _, s := range segments {
			if column := s.slice*length + index - 1; index > first {
				compress(s.at(s.lane, column), s.before(column), s.ref)
			}
			if index < length {
				s.ref = s.choose(index, s.randomFor(index, index == first))
				s.prefetch(s.ref)
			}
		}
	}
}

func (s *segment) before(column int) *block {
	if column == 0 {
		column = s.columns
	}
	return s.at(s.lane, column-1)
}

// randomFor does not depend on the password in the first half of the first pass.
func (s *segment) randomFor(index int, isFirst bool) uint64 {
	const perBlock = len(block{}) / 8
	if s.pass > 0 || s.slice >= slicesPerPass/2 {
		return binary.LittleEndian.Uint64(s.before(s.slice*s.segmentLength + index)[:])
	}
	if isFirst || index%perBlock == 0 {
		var zero block
		s.addresses = zero
		for i, v := range [...]int{s.pass, s.lane, s.slice, len(s.blocks), s.passes, argon2id, index/perBlock + 1} {
			binary.LittleEndian.PutUint64(s.addresses[8*i:], uint64(v))
		}
		s.fill(&s.addresses, &s.addresses, &zero)
		s.fill(&s.addresses, &s.addresses, &zero)
	}
	return binary.LittleEndian.Uint64(s.addresses[8*(index%perBlock):])
}

// choose is section 3.4.2 of the RFC.
func (s *segment) choose(index int, random uint64) *block {
	length := s.segmentLength
	lane, start, count := int(uint32(random>>32)%uint32(s.lanes)), 0, s.slice*length
	if s.pass > 0 {
		start, count = (s.slice+1)*length, s.columns-length
	} else if s.slice == 0 {
		lane = s.lane
	}
	if lane == s.lane {
		count += index - 1
	} else if index == 0 {
		count--
	}
	low := uint64(uint32(random))
	back := int(uint64(count) * (low * low >> 32) >> 32)
	return s.at(lane, (start+count-1-back)%s.columns)
}
