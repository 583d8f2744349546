package local

import "github.com/casstor/casstor/internal/object"

// openPack is a pack that is being filled.
type openPack struct {
	id      fileID
	draft   newFile
	entries []entry
	size    int
}

func (s shelf) newPack() (*openPack, error) {
	id := newFileID()
	f, err := s.create(packPath(id))
	if err != nil {
		return nil, err
	}
	return &openPack{id: id, draft: f}, nil
}

// The draft keeps a failed write's error, so such a pack is never published.
func (p *openPack) add(id object.ID, class uint32, data []byte) error {
	p.entries = append(p.entries, entry{id: id, offset: uint32(p.size), length: uint32(len(data)), class: class})
	p.size += len(data)
	_, err := p.draft.Write(data)
	return err
}

func (p *openPack) isFull(s sizes) bool {
	return p.size >= s.packBytes || len(p.entries) == maxPackObjects
}

// publish makes the pack durable, or leaves nothing of it.
func (p *openPack) publish() (pack, error) {
	defer p.draft.discard()
	trailer := packTrailer(p.entries)
	if _, err := p.draft.Write(trailer); err != nil {
		return pack{}, err
	}
	return pack{id: p.id, size: uint32(p.size + len(trailer))}, p.draft.publish()
}
