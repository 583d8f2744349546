package array

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

// dyingAfter lets each disk make as many changes as its budget says. The disks are changed
// at once, so a crash finds each at a step of its own.
func dyingAfter(budget map[string]int) Option {
	var mu sync.Mutex
	return WithHook(func(c disk.Change, apply func() error) error {
		disk, _, _ := strings.Cut(c.Path, "/")
		mu.Lock()
		defer mu.Unlock()
		if budget[disk]--; budget[disk] < 0 {
			return syscall.EIO
		}
		return apply()
	})
}

func TestNoRunOfCrashesAndAbsencesMakesADiverged(t *testing.T) {
	t.Parallel()
	for _, l := range []backend.Layout{{Data: 2, Parity: 1}, {Data: 3, Parity: 2}} {
		r, random := newRig(t, l.Data, l.Parity, l.Shards()), rand.New(rand.NewPCG(1, uint64(l.Data)))
		budget := map[string]int{}
		writer, reader := r.open(t, dyingAfter(budget)), r.open(t)
		for round := range 60 {
			remount := r.unmount(t, random.Perm(len(r))[:random.IntN(l.Parity+1)]...)
			for i := range r {
				budget[fmt.Sprint("d", i)] = random.IntN(2 << random.IntN(8))
			}
			if err := writer.store.withCatalog(t.Context(), (*view).needWriteQuorum, (*view).advance); err != nil && !errors.Is(err, syscall.EIO) {
				t.Fatal(err)
			}
			remount()
			if v, err := reader.store.probe(t.Context(), true); err != nil || v.absence() != nil {
				t.Fatalf("after round %d a probe gave %+v, %v", round, v, err)
			}
		}
		r.record(t, "1", "x")
		if stamps := glob(t, r[0], "stamp-*"); len(stamps) != 1 {
			t.Errorf("a change with every disk left %q", stamps)
		}
	}
}

func TestStampsDoNotPileUpWhileADiskIsAway(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	remount := r.unmount(t, 0)
	for _, s := range []backend.Slot{"1", "2", "3", "4"} {
		r.record(t, s, "x")
	}
	if stamps := glob(t, r[1], "stamp-*"); len(stamps) != 2 {
		t.Errorf("the stamps are %q", stamps)
	}
	remount()
	r.unmount(t, 1)
	r.wantRecord(t, slot("4"), "x")
}

func TestDiskThatKeepsItsOldStampGetsNoRecord(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	copied := r.fork(t, true, func(c rig) {
		a := c.open(t, failing(disk.OpRemove, syscall.EIO, "d0"))
		if must(t, a.CreateRecord(t.Context(), slot("1d"), nil)); !strings.Contains(a.Shortfall(), "d0 is away") {
			t.Errorf("the shortfall is %q", a.Shortfall())
		}
	})
	r.take(t, copied, 0)
	r.wantNoRecord(t, "1d")
}

func TestNewcomerIsKnownWhenAnUnfinishedMembershipReturns(t *testing.T) {
	t.Parallel()
	r, fresh := newRig(t, 2, 1, 3), t.TempDir()
	onlyOnFirst := WithHook(func(c disk.Change, apply func() error) error {
		if c.Op == disk.OpRename && strings.HasSuffix(c.Path, "/"+membershipFile) && !strings.HasPrefix(c.Path, "d0") {
			return syscall.EIO
		}
		return apply()
	})
	wish := backend.Rebuild{Evict: []backend.Place{backend.Place(r[2])}, Replacements: []backend.Place{backend.Place(fresh)}}
	if _, err := r.open(t, onlyOnFirst).Rebuild(t.Context(), wish); !errors.Is(err, syscall.EIO) {
		t.Fatalf("the rebuild = %v", err)
	}
	remount := r.unmount(t, 0)
	r.record(t, "1", "x")
	r.record(t, "2", "x")
	remount()
	r.wantDivergedDisks(t)
	r.wantRecord(t, slot("2"), "x")
}

func TestEvictedHalfOfAMirrorStillLeadsToTheOther(t *testing.T) {
	t.Parallel()
	r := newRig(t, 1, 1, 2)
	remount := r.unmount(t, 0)
	_, err := r.rebuild(t, r[:1], []string{t.TempDir()})
	must(t, err)
	r.record(t, "1", "x")
	remount()
	r.wantRecord(t, slot("1"), "x")
}

func TestReaderTakesNoWriterForADiverged(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	writer, reader := r.open(t), r.open(t)
	both, ctx := errgroup.WithContext(t.Context())
	done := make(chan struct{})
	both.Go(func() (err error) {
		defer close(done)
		for n := 0; n < 100 && err == nil; n++ {
			err = writer.store.withCatalog(ctx, (*view).needAll, (*view).advance)
		}
		return err
	})
	both.Go(func() error {
		for {
			v, err := reader.store.probe(ctx, true)
			if err == nil {
				err = v.absence()
			}
			select {
			case <-done:
				return err
			default:
				if err != nil {
					return err
				}
			}
		}
	})
	must(t, both.Wait())
}

func TestStampThatIsKeptForADiskHasItsDocumentedName(t *testing.T) {
	const name = "stamp-01000000000000000000000000000000-02000000000000000000000000000000"
	if got, ok := parseStamp(name); !ok || got != (stamp{id: blob.ID{1}, keptFor: blob.ID{2}}) {
		t.Errorf("it parsed as %+v, %v", got, ok)
	}
}

func FuzzStamp(f *testing.F) {
	f.Add(stamp{id: blob.ID{1}}.name())
	f.Add(stamp{blob.ID{1}, blob.ID{2}}.name())
	f.Fuzz(func(t *testing.T, name string) {
		if s, ok := parseStamp(name); ok && (s.name() != name || !isMarkerFile(name)) {
			t.Errorf("it parsed as %+v", s)
		}
	})
}
