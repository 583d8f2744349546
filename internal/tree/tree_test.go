package tree

import (
	"context"
	"encoding/hex"
	"errors"
	"math"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
)

func fullEntry() Entry {
	return Entry{
		Type: File, Name: "caf\xe9", Mode: 0o4755, UID: 1000, GID: math.MaxUint32, User: "u", Group: "g",
		ModTime: Time{math.MinInt64, 999_999_999}, ChangeTime: Time{1, 2}, Content: object.Ref{ID: object.ID{1}, Size: 1 << 40, Depth: 2},
		Major: 3, Minor: 4, Xattrs: []Xattr{{"user.a", ""}, {"user.b", "\x00"}}, Links: 2, Volume: 5, Inode: 6, Unstable: true,
	}
}

func TestEncodingIsPinned(t *testing.T) {
	const want = "08011204636166e918ed1320e80728ffffffff0f3201753a016740ffffffffffffffffff0148ff93ebdc035002580260066880808080802070027a20" +
		"0100000000000000000000000000000000000000000000000000000000000000880103900104980102a00105a80101b20107757365722e6100b20108757365722e620000"
	e := fullEntry()
	encoded := e.Encode(nil)
	if got := hex.EncodeToString(encoded); got != want {
		t.Errorf("the encoding is %s", got)
	}
	encoded.String(99, "a field from a later release")
	e.Unknown = "\x9a\x06\x1ca field from a later release"
	got, err := ParseEntry(encoded)
	if diff := cmp.Diff(e, got); err != nil || diff != "" {
		t.Errorf("%v: %s", err, diff)
	}
}

func TestImpossibleEntriesAreCorrupt(t *testing.T) {
	for name, spoil := range map[string]func(*Entry){
		"no type":           func(e *Entry) { e.Type = 0 },
		"unknown type":      func(e *Entry) { e.Type = Socket + 1 },
		"mode":              func(e *Entry) { e.Mode = 0o10000 },
		"nanoseconds":       func(e *Entry) { e.ModTime.Nsec = 1e9 },
		"negative size":     func(e *Entry) { e.Content.Size = -1 },
		"depth":             func(e *Entry) { e.Content.Depth = object.MaxDepth + 1 },
		"file with target":  func(e *Entry) { e.Target = "x" },
		"link to nothing":   func(e *Entry) { e.Type, e.Content = Symlink, object.Ref{} },
		"FIFO with content": func(e *Entry) { e.Type = FIFO },
		"repeated xattr":    func(e *Entry) { e.Xattrs[1] = e.Xattrs[0] },
	} {
		e := fullEntry()
		spoil(&e)
		if _, err := ParseEntry(e.Encode(nil)); !errors.Is(err, object.ErrCorrupt) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

// pieces serves a listing in blocks of one size, whose ids are their positions.
type pieces struct {
	data []byte
	size int
}

func (p pieces) ReadSegment(context.Context, object.Ref) (blocks []object.Ref, _ error) {
	for at := 0; at < len(p.data); at += p.size {
		blocks = append(blocks, object.Ref{ID: object.ID{1, byte(at), byte(at >> 8)}, Size: int64(min(p.size, len(p.data)-at))})
	}
	return blocks, nil
}

func (p pieces) ReadBlock(_ context.Context, ref object.Ref) ([]byte, error) {
	return p.data[int(ref.ID[1])|int(ref.ID[2])<<8:][:ref.Size:ref.Size], nil
}

func (pieces) ReadBlocks(context.Context, []repository.Block) error { return object.ErrMissing }

func (p pieces) entries(ctx context.Context) (entries []Entry, err error) {
	for l := Open(p, object.Ref{ID: object.ID{2}, Size: int64(len(p.data)), Depth: 1}); ; {
		e, err := l.Next(ctx)
		if err != nil {
			return entries, err
		}
		if entries = append(entries, e); e.Type == Dir {
			l.Enter(ctx, &e)
		}
	}
}

func FuzzListing(f *testing.F) {
	file, dir := fullEntry(), Entry{Type: Dir, Name: "d", Content: object.Ref{ID: object.ID{3}, Size: 9}}
	f.Add(dir.AppendToListing(file.AppendToListing(nil)), uint8(6))
	f.Fuzz(func(t *testing.T, data []byte, size uint8) {
		data = data[:min(len(data), math.MaxUint16)]
		whole, wholeErr := pieces{data, math.MaxUint16}.entries(t.Context())
		cut, cutErr := pieces{data, int(size) + 1}.entries(t.Context())
		if diff := cmp.Diff(whole, cut); diff != "" || errors.Is(wholeErr, content.ErrEnd) != errors.Is(cutErr, content.ErrEnd) {
			t.Fatalf("the cuts changed the result: %v, %v, %s", wholeErr, cutErr, diff)
		}
		for _, e := range whole {
			again, err := ParseEntry(e.Encode(nil))
			if diff := cmp.Diff(e, again); err != nil || diff != "" || CheckName(e.Name) != nil {
				t.Fatalf("%+v was accepted: %v %s", e, err, diff)
			}
		}
	})
}
