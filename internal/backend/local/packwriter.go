package local

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
)

// openPack is a pack that is being filled.
type openPack struct {
	id      fileID
	draft   upload
	entries []entry
	size    int
}

func (s shelf) newPack(ctx context.Context) (*openPack, error) {
	id := newFileID()
	f, err := s.Put(ctx, packName(id))
	if err != nil {
		return nil, err
	}
	return &openPack{id: id, draft: f}, nil
}

// The draft keeps a failed write's error, so such a pack is never published.
func (p *openPack) add(o backend.Stored, data []byte) error {
	class := uint32(o.Size)*2 + uint32(o.Kind)
	p.entries = append(p.entries, entry{id: o.ID, offset: uint32(p.size), length: uint32(len(data)), class: class})
	p.size += len(data)
	_, err := p.draft.Write(data)
	return err
}

func (p *openPack) isFull(fullSize int) bool {
	return p.size >= fullSize || len(p.entries) == maxPackObjects
}

// publish makes the pack durable, or leaves nothing of it.
func (p *openPack) publish() (pack, error) {
	defer p.discard()
	trailer := packTrailer(p.entries)
	if _, err := p.draft.Write(trailer); err != nil {
		return pack{}, err
	}
	return pack{id: p.id, size: uint32(p.size + len(trailer))}, p.draft.Commit()
}

func (p *openPack) discard() { p.draft.Close() }
