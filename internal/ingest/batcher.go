package ingest

import (
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/object"
)

// A Feeder fills groups for the pool. One goroutine uses it, for one file after another.
type Feeder struct {
	pool  *Pool
	group *group
	sent  []*receipt
}

// receipt brings a group's ids back to the files that wait for them.
type receipt struct {
	steps  []step
	ids    []object.ID
	hashed chan struct{}
}

// step is the next block or hole of a file, or with neither, its end.
type step struct {
	file *File
	size int64
	hole bool
}

// NewFeeder returns a Feeder, which must be closed.
func (p *Pool) NewFeeder() *Feeder { return &Feeder{pool: p, group: newGroup()} }

func newGroup() *group { return &group{receipt: &receipt{hashed: make(chan struct{})}} }

// send hands the group to the pool, and starts the next with the bytes in carry.
func (f *Feeder) send(carry []byte) error {
	full := f.group
	f.group = newGroup()
	start := f.pool.reserve() // first, so that a feeder waits with one buffer and not two
	if len(carry) > 0 {
		f.group.buffer = append(f.pool.inputs.Get(), carry...)
	}
	f.sent = append(f.sent, full.receipt)
	start(func() error { return f.pool.process(full) })
	return f.collect(2 * f.pool.budget.workers)
}

func (f *Feeder) sendIfFull() error {
	if g := f.group; len(g.receipt.steps)+len(g.meta) < groupItems && g.metaBytes < groupBytes/2 {
		return nil
	}
	return f.send(nil)
}

// collect applies the receipts that are ready, and waits until at most keep are not.
func (f *Feeder) collect(keep int) error {
	for len(f.sent) > 0 {
		r := f.sent[0]
		select {
		case <-r.hashed:
		default:
			if len(f.sent) <= keep {
				return f.pool.ctx.Err()
			}
			select {
			case <-r.hashed:
			case <-f.pool.ctx.Done():
				return f.pool.ctx.Err()
			}
		}
		r.apply()
		f.sent[0], f.sent = nil, f.sent[1:]
	}
	return f.pool.ctx.Err()
}

func (r *receipt) apply() {
	for _, s := range r.steps {
		switch {
		case s.hole:
			s.file.builder.Add(object.ID{}, s.size)
		case s.size > 0:
			s.file.builder.Add(r.ids[0], s.size)
			r.ids = r.ids[1:]
		default:
			*s.file.result = s.file.builder.Finish()
		}
	}
}

// Flush returns once every file that has ended has its Ref.
func (f *Feeder) Flush() error {
	if len(f.group.receipt.steps) > 0 {
		if err := f.send(nil); err != nil {
			return err
		}
	}
	return f.collect(0)
}

// Close hands the pool all that is left.
func (f *Feeder) Close() error {
	if err := f.Flush(); err != nil || len(f.group.meta) == 0 {
		return err
	}
	return f.send(nil)
}

func (f *Feeder) putSegment(encoded []byte) object.ID {
	return f.putMeta(object.Segment, f.pool.repository.Keys().Segments.Sum(encoded), encoded)
}

func (f *Feeder) putMeta(kind object.Kind, id object.ID, data []byte) object.ID {
	f.group.meta = append(f.group.meta, backend.Object{ID: id, Kind: kind, Size: len(data), Data: data, Meta: true})
	f.group.metaBytes += len(data)
	return id
}
