package erasure

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"io"
	"math/bits"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/array/hedge"
	"github.com/casstor/casstor/internal/buffers"
)

const (
	testCell = 20
	testRow  = 6 * testCell
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func unpaced(context.Context, int) error { return nil }

// sample is a file and its shards at 6+3.
type sample struct {
	Shape
	data   []byte
	shards [][]byte
}

func collect(n int) ([]io.Writer, func() [][]byte) {
	outs := make([]io.Writer, n)
	for i := range outs {
		outs[i] = new(bytes.Buffer)
	}
	return outs, func() (shards [][]byte) {
		for _, out := range outs {
			shards = append(shards, out.(*bytes.Buffer).Bytes())
		}
		return shards
	}
}

func newSample(t testing.TB, size int) sample {
	code, err := NewCode(backend.Layout{Data: 6, Parity: 3})
	must(t, err)
	s := sample{Shape: Shape{Code: code, ID: [16]byte{1}, Cell: testCell, Size: int64(size)}, data: make([]byte, size)}
	_, _ = rand.NewChaCha8([32]byte{}).Read(s.data)
	outs, written := collect(9)
	w, err := NewWriter(s.Shape, outs)
	must(t, err)
	for piece := range slices.Chunk(s.data, 77) {
		_, err := w.Write(piece)
		must(t, err)
	}
	must(t, w.Finish())
	s.shards = written()
	return s
}

// reader lacks the shards whose bits are set in lost.
func (s sample) reader(lost uint) *Reader {
	r := &Reader{Shape: s.Shape, Sources: make([]Source, 9), Buffers: &buffers.Pool{Size: bandRows * (testCell + sumSize)}}
	for n, shard := range s.shards {
		if lost>>n&1 == 0 {
			r.Sources[n] = Source{bytes.NewReader(shard), new(hedge.Lag)}
		}
	}
	return r
}

func (s sample) wantRange(t *testing.T, r *Reader, from, to int) {
	t.Helper()
	got := make([]byte, to-from)
	if err := r.ReadAt(t.Context(), got, int64(from)); err != nil || !bytes.Equal(got, s.data[from:to]) {
		t.Fatalf("bytes %d to %d of %d from shards %v are wrong, with %v", from, to, len(s.data), r.Present(), err)
	}
}

func (s sample) reconstruct(t *testing.T, r *Reader) [][]byte {
	outs, written := collect(9)
	h, err := r.Verify(t.Context(), unpaced)
	must(t, errors.Join(err, r.Reconstruct(t.Context(), unpaced, outs, h.LostRows)))
	return written()
}

func TestAnyRangeOfAnySize(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{1, 5, 6, 7, testRow - 1, testRow, testRow + 1, bandRows * testRow, 40*testRow + 13} {
		s := newSample(t, size)
		if got := int64(len(s.shards[8])); got != s.ShardSize() {
			t.Fatalf("a shard of %d bytes has %d, want %d", size, got, s.ShardSize())
		}
		for _, r := range []*Reader{s.reader(0), s.reader(0b1000101)} {
			s.wantRange(t, r, 0, size)
			for range 40 {
				from := random.IntN(size)
				s.wantRange(t, r, from, from+1+random.IntN(min(size-from, 1<<random.IntN(12))))
			}
			if err := r.ReadAt(t.Context(), make([]byte, 2), int64(size-1)); !errors.Is(err, io.EOF) {
				t.Errorf("reading past the end = %v", err)
			}
		}
	}
}

func TestEveryChoiceOfLostShards(t *testing.T) {
	s := newSample(t, 2*testRow+50)
	for lost := range uint(1 << 9) {
		r := s.reader(lost)
		if bits.OnesCount(lost) <= 3 {
			if s.wantRange(t, r, 0, len(s.data)); !slices.EqualFunc(s.reconstruct(t, r), s.shards, bytes.Equal) {
				t.Fatalf("mending from %v gives other shards", r.Present())
			}
		} else if err := r.ReadAt(t.Context(), make([]byte, len(s.data)), 0); !errors.Is(err, ErrLost) {
			t.Fatalf("reading from %v = %v", r.Present(), err)
		}
	}
}

func TestDamageCostsOnlyItsRow(t *testing.T) {
	s, pristine := newSample(t, 20*testRow), newSample(t, 20*testRow)
	for n := range 8 {
		s.shards[n][s.offset(int64(n/2))+3] ^= 4
	}
	s.shards[8] = s.shards[8][:s.offset(2)+1]
	r := s.reader(0)
	s.wantRange(t, r, 0, len(s.data))
	if h, err := r.Verify(t.Context(), unpaced); err != nil || h.Margin != 0 || slices.Contains(h.Flawed, false) {
		t.Errorf("Verify = %+v, %v", h, err)
	}
	if !slices.EqualFunc(s.reconstruct(t, r), pristine.shards, bytes.Equal) {
		t.Error("mending left damage")
	}
}

func TestReconstructingALostRowForgesNothing(t *testing.T) {
	s := newSample(t, 3*testRow)
	s.shards[3][s.offset(1)] ^= 1
	s.shards = s.reconstruct(t, s.reader(0b111))
	r := s.reader(0)
	if h, err := r.Verify(t.Context(), unpaced); err != nil || h.Margin != -1 || slices.Contains(h.Flawed, true) {
		t.Errorf("Verify = %+v, %v", h, err)
	}
	if err := r.ReadAt(t.Context(), make([]byte, 1), testRow); !errors.Is(err, ErrLost) {
		t.Errorf("reading the lost row = %v", err)
	}
	s.wantRange(t, r, testRow+4*testCell, 3*testRow)
}

func TestCellInTheWrongPlaceIsNotTaken(t *testing.T) {
	s := newSample(t, 2*testRow)
	s.shards[0], s.shards[1] = s.shards[1], s.shards[0]
	copy(s.shards[2][s.offset(0):], s.shards[2][s.offset(1):s.offset(2)])
	s.wantRange(t, s.reader(0), 0, len(s.data))
}

type readerFunc func([]byte, int64) (int, error)

func (f readerFunc) ReadAt(p []byte, at int64) (int, error) { return f(p, at) }

func TestShardThatHangsOrFailsIsRebuilt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, release := newSample(t, 50*testRow), make(chan struct{})
		defer close(release)
		r, hung := s.reader(0b1), make(chan struct{}, 100)
		r.Sources[1].File = readerFunc(func([]byte, int64) (int, error) {
			hung <- struct{}{}
			<-release
			return 0, io.EOF
		})
		r.Sources[2].File = readerFunc(func([]byte, int64) (int, error) { return 0, syscall.EIO })
		if s.wantRange(t, r, 0, len(s.data)); len(hung) != 1 {
			t.Errorf("the shard that hangs was asked %d times", len(hung))
		}
	})
}

func TestFailedReadIsNamed(t *testing.T) {
	r := newSample(t, testRow).reader(0b111)
	r.Sources[3].File = readerFunc(func([]byte, int64) (int, error) { return 0, syscall.EACCES })
	if err := r.ReadAt(t.Context(), make([]byte, testRow), 0); !errors.Is(err, ErrUnreadable) || !errors.Is(err, syscall.EACCES) {
		t.Errorf("ReadAt = %v", err)
	}
}

// failingAt gives EIO for any read that touches a row of the shard.
func (s sample) failingAt(shard int, row int64) io.ReaderAt {
	return readerFunc(func(p []byte, at int64) (int, error) {
		if at < s.offset(row+1) && at+int64(len(p)) > s.offset(row) {
			return 0, syscall.EIO
		}
		return bytes.NewReader(s.shards[shard]).ReadAt(p, at)
	})
}

func TestFailedReadOfATwinIsNamed(t *testing.T) {
	s := newSample(t, testRow)
	s.shards[3][s.offset(0)] ^= 1
	r := s.reader(0b111)
	r.Twins = map[int][]io.ReaderAt{3: {s.failingAt(3, 0)}}
	if err := r.ReadAt(t.Context(), make([]byte, testRow), 0); !errors.Is(err, syscall.EIO) {
		t.Errorf("ReadAt = %v", err)
	}
}

func TestSlowShardHidesNoFailedRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSample(t, testRow)
		for n := 6; n < 9; n++ {
			s.shards[n][s.offset(0)] ^= 1
		}
		r := s.reader(0)
		r.Sources[0].File = s.failingAt(0, 0)
		r.Sources[1].File = readerFunc(func(p []byte, at int64) (int, error) {
			time.Sleep(time.Second)
			return bytes.NewReader(s.shards[1]).ReadAt(p, at)
		})
		if err := r.ReadAt(t.Context(), make([]byte, testRow), 0); !errors.Is(err, syscall.EIO) {
			t.Errorf("ReadAt = %v", err)
		}
	})
}

func TestUnreadRowIsNotGivenUp(t *testing.T) {
	s := newSample(t, 3*testRow)
	s.shards[0][s.offset(0)] ^= 1
	s.shards[8][s.offset(0)] ^= 1
	r := s.reader(0)
	for n := range 4 {
		r.Sources[n].File = s.failingAt(n, 1)
	}
	h, err := r.Verify(t.Context(), unpaced)
	if must(t, err); h.Rest != -1 {
		t.Errorf("the row passes for a hole: %+v", h)
	}
	if h.Flawed[0] || !h.Flawed[8] {
		t.Errorf("the shards to write anew are %v, want the last, and not the first with its unread cell", h.Flawed)
	}
}

// Another matrix in a later release of the library would make old parity useless.
func TestShardBytesArePinned(t *testing.T) {
	const want = "636173737368643101000000000000000000000000000000060308140000000000000000000000cd9a409284abf28b3aa866d6636173737368643101000000000000000000000000000000060308140000001800000000000000a3970d54"
	if got := hex.EncodeToString(newSample(t, 24).shards[8]); got != want {
		t.Errorf("the last shard is %s", got)
	}
}

func FuzzShard(f *testing.F) {
	s := newSample(f, 2*testRow+9)
	f.Add(s.shards[0])
	f.Add(s.shards[0][:60])
	f.Fuzz(func(t *testing.T, shard []byte) {
		if l, err := s.ReadLabel(bytes.NewReader(shard), int64(len(shard))); err == nil && (l.Number >= 9 || l.Size < 0) {
			t.Fatalf("the label is %+v", l)
		}
		r := s.reader(0)
		r.Sources[0].File = bytes.NewReader(shard)
		s.wantRange(t, r, 0, len(s.data))
	})
}
