package blake

import (
	"cmp"
	"slices"

	"github.com/casstor/casstor/internal/format/object"
)

// maxStridesPerCall keeps a call to some tens of microseconds, since assembly
// cannot be preempted.
const maxStridesPerCall = 128

// A job is a block in a lane.
type job struct {
	index int
	rest  []byte // what is still to be hashed
}

// A scheduler feeds one group of blocks at a time through the lanes. The busy
// lanes are always the first ones, so a narrow kernel can take over as they
// thin out.
type scheduler struct {
	hasher *Hasher
	// Allocated apart, free of pointers, the vectors start on a cache line.
	vectors *vectors
	jobs    [maxLanes]job
	busy    int
	input   [maxLanes]*byte
	// tails hold last strides, so that no kernel reads past a block's end.
	tails    [maxLanes][strideSize]byte
	order    []int
	finisher finisher
}

func newScheduler(h *Hasher) *scheduler {
	return &scheduler{hasher: h, vectors: new(vectors), finisher: newFinisher()}
}

func (s *scheduler) sumAll(ids []object.ID, blocks [][]byte) {
	lanes := s.hasher.kernels.lanes()
	for _, index := range s.longestFirst(blocks) {
		if len(blocks[index]) == 0 {
			// Its last stride is the key's, which the origin has passed.
			ids[index] = s.hasher.Sum(nil)
			continue
		}
		s.jobs[s.busy] = job{index: index, rest: blocks[index]}
		s.vectors.set(s.busy, s.hasher.origin)
		s.busy++
		for s.busy == lanes {
			s.advance(ids)
		}
	}
	for s.busy > 1 {
		s.advance(ids)
	}
	if last := s.jobs[0]; s.busy == 1 && !s.finisher.finish(&ids[last.index], s.vectors.get(0), last.rest) {
		ids[last.index] = s.hasher.Sum(blocks[last.index])
	}
	// A pooled scheduler must not keep the caller's buffers alive.
	s.busy, s.jobs, s.input = 0, [maxLanes]job{}, [maxLanes]*byte{}
}

// longestFirst orders the blocks so that short ones fill the gaps at the end.
func (s *scheduler) longestFirst(blocks [][]byte) []int {
	s.order = s.order[:0]
	for i := range blocks {
		s.order = append(s.order, i)
	}
	slices.SortFunc(s.order, func(a, b int) int { return cmp.Compare(len(blocks[b]), len(blocks[a])) })
	return s.order
}

// advance makes one call to a kernel, and frees the lanes whose blocks end in it.
func (s *scheduler) advance(ids []object.ID) {
	strides := maxStridesPerCall
	for _, j := range s.jobs[:s.busy] {
		beforeLast := (len(j.rest) - 1) / strideSize
		strides = min(strides, max(beforeLast, 1))
	}
	for lane := range s.busy {
		s.feed(lane, strides)
	}
	for idle := s.busy; idle < maxLanes; idle++ {
		s.input[idle] = s.input[0]
	}
	v := s.vectors
	s.hasher.kernels.narrowest(s.busy)(&v.chain, &v.counter, &v.final, &s.input, strides)

	for lane := s.busy - 1; lane >= 0; lane-- {
		if j := s.jobs[lane]; len(j.rest) == 0 {
			v.readID(&ids[j.index], lane)
			s.busy--
			s.jobs[lane] = s.jobs[s.busy]
			v.set(lane, v.get(s.busy))
		}
	}
}

// feed points a lane at its next strides. A last stride always comes alone.
func (s *scheduler) feed(lane, strides int) {
	rest := s.jobs[lane].rest
	if len(rest) > strideSize {
		s.input[lane], s.jobs[lane].rest = &rest[0], rest[strides*strideSize:]
		return
	}
	tail := s.tails[lane][:]
	padding := tail[copy(tail, rest):]
	clear(padding)
	s.vectors.counter[lane] -= uint64(len(padding)) // the kernel counts a full stride
	s.vectors.final[lane] = ^uint64(0)
	s.input[lane], s.jobs[lane].rest = &tail[0], nil
}
