package object

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"
)

func TestParseSegment(t *testing.T) {
	rows := []Row{{0, ID{1}, 5}, {5, ID{}, 1 << 40}, {5 + 1<<40, ID{2}, 1}}
	intact := AppendSegment(nil, rows)
	if got, err := ParseSegment(intact); err != nil || !slices.Equal(got, rows) {
		t.Errorf("got %v, %v", got, err)
	}
	for name, data := range map[string][]byte{
		"empty":        nil,
		"cut off":      intact[:len(intact)-1],
		"size of zero": AppendSegment(nil, []Row{{}}),
		"padded size":  append(make([]byte, 32), 0x81, 0),
		"overflow":     AppendSegment(nil, []Row{{Size: math.MaxInt64}, {Size: 1}}),
		"too long":     bytes.Repeat(AppendSegment(nil, rows[:1]), MaxRows+1),
	} {
		if _, err := ParseSegment(data); !errors.Is(err, ErrCorrupt) || errors.Is(err, ErrMissing) || !errors.Is(err, ErrDamaged) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func FuzzSegment(f *testing.F) {
	f.Add(AppendSegment(nil, []Row{{ID: ID{1}, Size: 300}, {Size: 1 << 50}}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if rows, err := ParseSegment(data); err == nil && !bytes.Equal(AppendSegment(nil, rows), data) {
			t.Errorf("%v has a second encoding", rows)
		}
	})
}
