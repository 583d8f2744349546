package shard

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"math/bits"
	"math/rand/v2"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

func sixThree() backend.Layout { return backend.Layout{Data: 6, Parity: 3} }

func block(length int) backend.Object {
	o := backend.Object{ID: object.ID{1}, Size: length, Data: make([]byte, length)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(o.Data) // never fails
	return o
}

func split(t *testing.T, c *Coder, o backend.Object) *Located {
	t.Helper()
	s := New(o, sixThree(), 1)
	pieces, err := c.Split(s, o.Data)
	if err != nil {
		t.Fatal(err)
	}
	for i := range pieces {
		s.Sites = append(s.Sites, randomSite(i))
	}
	stripe := s.Locate(func(object.ID) *driver.Node { return new(driver.Node) })
	for i, shard := range stripe.Shards {
		shard.Take(pieces[i], Checksum(shard.Key, pieces[i]))
	}
	return stripe
}

func TestEveryChoiceOfLosses(t *testing.T) {
	var c Coder
	for _, length := range []int{1, 6*minShardLength - 1, 6 * minShardLength, 10_001} {
		o := block(length)
		s := split(t, &c, o)
		for lost := range uint(1) << len(s.Shards) {
			for i, shard := range s.Shards {
				if shard.State = Intact; lost>>i&1 == 1 {
					shard.State = Missing
				}
			}
			margin := 3 - bits.OnesCount(lost)
			if got := c.Join(s); s.Margin() != margin || margin >= 0 && !bytes.Equal(got, o.Data) || margin < 0 && got != nil {
				t.Fatalf("%d bytes without the shards %b: a margin of %d, and %d bytes back", length, lost, s.Margin(), len(got))
			}
		}
	}
}

func TestSmallBlocksAreCopied(t *testing.T) {
	o := block(1000)
	s := split(t, new(Coder), o)
	for _, shard := range s.Shards {
		if len(s.Shards) != 4 || !bytes.Equal(shard.Content, o.Data) {
			t.Fatalf("shard %d of %d is no copy", shard.Site.Index(), len(s.Shards))
		}
	}
}

func TestWrongBytesAreNoticed(t *testing.T) {
	var c Coder
	s := split(t, &c, block(10_000))
	first, second := *s.Shards[0], s.Shards[1]
	flipped := append([]byte{first.Content[0] ^ 1}, first.Content[1:]...)
	for name, take := range map[string]func(*Shard){
		"a flipped bit": func(x *Shard) { x.Take(flipped, Checksum(first.Key, first.Content)) },
		"a short shard": func(x *Shard) { x.Take(first.Content[1:], Checksum(first.Key, first.Content[1:])) },
		"another shard": func(x *Shard) { x.Take(second.Content, Checksum(second.Key, second.Content)) },
	} {
		shard := first
		if take(&shard); shard.State != Corrupt {
			t.Errorf("%s passed", name)
		}
	}
	if s.Shards[0].Take(flipped, Checksum(first.Key, flipped)); c.Join(s) != nil {
		t.Error("a wrong shard with a right checksum gave a block")
	}
}

// Repositories hold these bytes, so neither the format nor the code may change.
func TestStoredFormIsPinned(t *testing.T) {
	o := block(10_000)
	s := New(o, sixThree(), 2)
	s.Nonce = 3
	pieces, err := new(Coder).Split(s, o.Data)
	key := s.Key(8<<saltBits | 4)
	sum := sha256.Sum256(append(bytes.Join(pieces, nil), key[:]...))
	if got := hex.EncodeToString(sum[:8]); err != nil || got != "0b1b49c3a5c3f9b7" {
		t.Errorf("got %s, %v", got, err)
	}
}

func FuzzLabel(f *testing.F) {
	f.Add(New(block(10_000), sixThree(), 1).Label(randomSite(8)))
	f.Add(New(block(10), sixThree(), 1).Label(randomSite(8)))
	f.Fuzz(func(t *testing.T, label []byte) {
		s, ok := ParseLabel(sha256.Sum256(label), label)
		if ok && (!bytes.Equal(s.Label(s.Sites[0]), label) || s.Sites[0].Index() >= s.Layout.Shards() ||
			s.ShardLength() < 1 || s.ShardLength() > object.MaxStoredSize) {
			t.Errorf("%x was taken for %+v", label, s)
		}
		if _, ok := ParseLabel(object.ID{}, label); ok {
			t.Errorf("%x passed under another key", label)
		}
	})
}

func FuzzRow(f *testing.F) {
	f.Add(make([]byte, 32), New(block(10_000), sixThree(), 1).Bytes(), int64(-1))
	f.Fuzz(func(t *testing.T, id, header []byte, site int64) {
		s, ok := Parse(id, header, []int64{site})
		if !ok {
			return
		}
		stripe := s.Locate(func(object.ID) *driver.Node { return nil })
		if !bytes.Equal(s.Bytes(), header) || stripe.Margin() >= 0 || new(Coder).Join(stripe) != nil {
			t.Errorf("%x was taken for %+v", header, s)
		}
	})
}
