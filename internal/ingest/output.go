package ingest

import (
	"encoding/binary"
	"math/rand/v2"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	// More neighbours compress better together, and make a small read fetch more. Small files are
	// more often read alone, and what shrinks little gains little.
	largeBundleBytes   = 2 << 20
	bundleBytes        = 1 << 20
	listingBundleBytes = 256 << 10
	// A sketch costs 64 bytes, which a smaller block does not repay.
	minSketched = 32 << 10
	sketchBytes = 256
	minAlone    = 256
)

// output turns a batch's new objects into their stored form.
type output struct {
	pool    *Pool
	buffer  []byte
	objects []backend.Object
}

// add stores an object by itself.
func (out *output) add(b *piece) {
	o, start := b.Object, len(out.buffer)
	if o.Kind == object.Block {
		out.encode(o.ID, o.Data, b)
		o.Data = out.buffer[start:]
	}
	out.objects = append(out.objects, o)
}

// encode appends the stored form of body. A random block that is no delta is always alone in it.
func (out *output) encode(id object.ID, body []byte, first *piece) {
	if codec := out.pool.repository.Codec(); first.isRandom && !first.isDelta {
		out.buffer = codec.AppendDense(out.buffer, id, body)
	} else {
		out.buffer = codec.Append(out.buffer, id, body)
	}
}

// addAlone stores a block that gains nothing from its neighbours. A server takes none that is loose.
func (out *output) addAlone(b *piece) {
	if out.pool.repository.Owner() == 0 {
		out.add(b)
		return
	}
	head := out.pool.newHead([]bundle.Member{{ID: b.ID, Size: b.Size}})
	head.BodySize, head.BodySum = b.Size, bundle.Checksum(b.Data)
	out.addBundle(head, head.Seal(nil), b.Data, b)
}

// addBundle takes the head as Seal has encoded it.
func (out *output) addBundle(head *bundle.Head, encoded, body []byte, first *piece) {
	start := len(out.buffer)
	out.buffer = append(out.buffer, encoded...)
	out.encode(head.ID, body, first)
	out.objects = append(out.objects, backend.Object{ID: head.ID, Size: len(body), Data: out.buffer[start:], Meta: first.Meta, Head: head})
}

// addWhole bundles those of blocks that compress. All are files', or all listings'.
func (out *output) addWhole(blocks []*piece) {
	var compressible []*piece
	left := 0
	for _, b := range blocks {
		if out.pool.repository.Codec().Compresses() && b.Size <= largeBundleBytes && !b.isRandom {
			compressible, left = append(compressible, b), left+b.Size
		} else {
			out.addAlone(b)
		}
	}
	for len(compressible) > 0 {
		limit := bundleBytes
		if first := compressible[0]; first.Meta {
			limit = listingBundleBytes
		} else if first.trail == compressible[len(compressible)-1].trail && !isDenserThan(first.Data, 7) {
			limit = largeBundleBytes
		}
		// Bundles of like size compress better than full ones and a remnant.
		even := left / ((left + limit - 1) / limit)
		n, size := 1, compressible[0].Size
		for ; n < min(len(compressible), bundle.MaxMembers) && size+compressible[n].Size/2 <= even; n++ {
			size += compressible[n].Size
		}
		out.addTogether(compressible[:n], size)
		compressible, left = compressible[n:], left-size
	}
}

func (out *output) addTogether(blocks []*piece, size int) {
	head := out.pool.headOf(blocks)
	if len(blocks) == 1 && head.Members[0].Sketch == 0 {
		out.addAlone(blocks[0])
		return
	}
	body, areAdjacent := joined(blocks, size)
	if !areAdjacent {
		body = out.pool.inputs.GetFor(size)
		defer out.pool.inputs.Put(body)
		for _, b := range blocks {
			body = append(body, b.Data...)
		}
	}
	head.BodySize, head.BodySum = size, bundle.Checksum(body)
	encoded, start := head.Seal(nil), len(out.buffer)
	out.addBundle(head, encoded, body, blocks[0])
	// What has not shrunk is better read and freed by itself, unless it is tiny.
	if len(out.buffer)-start-len(encoded) > size && size >= minAlone*len(blocks) {
		out.buffer, out.objects = out.buffer[:start], out.objects[:len(out.objects)-1]
		for _, b := range blocks {
			out.addAlone(b)
		}
	}
}

// joined spares a copy where the blocks lie end to end in one buffer.
func joined(blocks []*piece, size int) (all []byte, ok bool) {
	if all = blocks[0].Data; cap(all) < size {
		return nil, false
	}
	all, at := all[:size], 0
	for _, b := range blocks {
		if &all[at] != &b.Data[0] {
			return nil, false
		}
		at += b.Size
	}
	return all, true
}

func (p *Pool) newHead(members []bundle.Member) *bundle.Head {
	head := &bundle.Head{Members: members, Owner: p.repository.Owner()}
	if head.Owner != 0 {
		head.Salt = rand.Uint64()
	}
	return head
}

func (p *Pool) headOf(blocks []*piece) *bundle.Head {
	head := p.newHead(make([]bundle.Member, len(blocks)))
	for i, b := range blocks {
		head.Members[i] = bundle.Member{ID: b.ID, Size: b.Size, Sketch: b.sketch}
		head.Generation = max(head.Generation, b.generation)
	}
	return head
}

// sketch gives none for an end that is mostly padding, which all manner of blocks share.
func (p *Pool) sketch(block []byte) bundle.Sketch {
	if len(block) < minSketched {
		return 0
	}
	end := block[len(block)-sketchBytes:]
	if sketchCosts().entropy(end) < sketchBytes {
		return 0
	}
	sum := p.repository.Keys().Sketches.Sum(end)
	return bundle.Sketch(binary.LittleEndian.Uint64(sum[:]))
}
