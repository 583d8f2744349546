package array

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
)

func (r rig) under(parent string) (moved rig) {
	for _, dir := range r {
		moved = append(moved, filepath.Join(parent, filepath.Base(dir)))
	}
	return moved
}

// fork changes a copy of the array, and returns its disks. In place, that is a snapshot
// that is rolled back afterwards.
func (r rig) fork(t *testing.T, inPlace bool, change func(copied rig)) rig {
	t.Helper()
	home, other := filepath.Dir(r[0]), filepath.Dir(r.copied(t))
	if !inPlace {
		change(r.under(other))
		return r.under(other)
	}
	change(r)
	must(t, errors.Join(os.Rename(home, home+"x"), os.Rename(other, home), os.Rename(home+"x", other)))
	return r.under(other)
}

// take puts copies of another array's disks in place of its own.
func (r rig) take(t *testing.T, from rig, disks ...int) {
	t.Helper()
	for _, i := range disks {
		must(t, errors.Join(os.RemoveAll(r[i]), os.CopyFS(r[i], os.DirFS(from[i]))))
	}
}

func (r rig) record(t *testing.T, s backend.Slot, data string) {
	t.Helper()
	must(t, r.open(t).CreateRecord(t.Context(), slot(s), []byte(data)))
}

func (r rig) wantNoRecord(t *testing.T, s backend.Slot) {
	t.Helper()
	if got, err := r.open(t).ReadRecord(t.Context(), slot(s)); !errors.Is(err, backend.ErrNoRecord) {
		t.Fatalf("slot %s has %q, %v", s, got, err)
	}
}

// wantDivergedDisks also wants all other disks that are mounted to be in use.
func (r rig) wantDivergedDisks(t *testing.T, want ...string) {
	t.Helper()
	disks, _, err := r.open(t).store.Disks(t.Context())
	var got []string
	for _, d := range disks {
		if errors.Is(d.Away, errDiverged) {
			got = append(got, d.Dir)
		} else if d.Away != nil && IsDisk(d.Dir) {
			t.Errorf("%s is away: %v", d.Dir, d.Away)
		}
	}
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("the strangers are %q, %v, want %q", got, err, want)
	}
}

func TestDiskFromAChangedCopyIsNotBelieved(t *testing.T) {
	t.Parallel()
	inCopy := map[string]func(*testing.T, rig){
		"a removal":      func(t *testing.T, r rig) { r.record(t, "1d", "") },
		"another record": func(t *testing.T, r rig) { r.record(t, "2", "theirs") },
		"a cleanup":      func(t *testing.T, r rig) { backendtest.SweepOnce(t, r.open(t), backendtest.Keeping(nil)) },
	}
	inOriginal := map[string]func(*testing.T, rig){
		"nothing":  func(*testing.T, rig) {},
		"a record": func(t *testing.T, r rig) { r.record(t, "3", "ours") },
		"a record without the disk": func(t *testing.T, r rig) {
			defer r.unmount(t, 0)()
			r.record(t, "3", "ours")
		},
	}
	for theirs, changeCopy := range inCopy {
		for ours, changeOriginal := range inOriginal {
			for _, inPlace := range []bool{false, true} {
				t.Run(fmt.Sprintf("%s against %s, in place %v", theirs, ours, inPlace), func(t *testing.T) {
					r := newRig(t, 2, 1, 3)
					copied := r.fork(t, inPlace, func(c rig) { changeCopy(t, c) })
					changeOriginal(t, r)
					r.take(t, copied, 0)
					r.wantNoRecord(t, "1d")
					r[1:].wantNoRecord(t, "2")
					r.record(t, "2", "ours")
					r.wantDivergedDisks(t, r[0])
					if _, err := r.open(t).Clean(t.Context()); err == nil || !strings.Contains(err.Error(), "comes from a copy") {
						t.Errorf("a cleanup = %v", err)
					}
				})
			}
		}
	}
}

func TestDivergedIsLeftAsItIsAndCanBeReplaced(t *testing.T) {
	t.Parallel()
	r, objects := newRig(t, 2, 1, 3), backendtest.Blocks(2, 10)
	backendtest.Write(t, r.open(t), objects)
	copied := r.fork(t, false, func(c rig) { c.record(t, "1", "theirs") })
	r.take(t, copied, 1)
	_, err := r.rebuild(t, r[1:2], []string{t.TempDir()})
	must(t, err)
	r.wantMargin(t, 1)
	r.wantNoRecord(t, "1")
	backendtest.WantReadable(t, r.open(t), objects)
	copied.take(t, r, 1)
	copied.wantMargin(t, 1)
}

func TestMembershipOfACopyIsNotFollowed(t *testing.T) {
	t.Parallel()
	for _, inPlace := range []bool{false, true} {
		for given := range 4 { // the emptied disk, two that stay, and the new one
			r := newRig(t, 2, 1, 3)
			r = append(r, filepath.Join(filepath.Dir(r[0]), "d3"))
			copied := r.fork(t, inPlace, func(c rig) {
				_, err := c.rebuild(t, c[:1], c[3:])
				must(t, err)
				c.record(t, "1", "theirs")
			})
			at := given % 3
			r[at:].take(t, copied[given:], 0)
			ours := rig{r[(at+1)%3]}
			ours.wantNoRecord(t, "1")
			if ours.record(t, "2", "ours"); !slices.Equal(ours.open(t).store.Dirs(), r[:3]) {
				t.Errorf("with disk %d the directories are %q", given, ours.open(t).store.Dirs())
			}
			if !inPlace {
				copied.wantNoRecord(t, "2")
			} else if a, err := openRig(t.Context(), r[at]); err == nil {
				t.Errorf("disk %d of the copy opens %q", given, a.store.Dirs())
			}
		}
	}
}

func TestSidesThatCannotBeToldApartAreRefused(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		data, parity            int
		awayInCopy, taken, away []int
	}{
		"a mirror":                   {1, 1, nil, []int{0}, nil},
		"half and half":              {2, 2, nil, []int{0, 1}, nil},
		"too many on both sides":     {4, 1, nil, []int{0, 1}, nil},
		"the third disk is away":     {2, 1, nil, []int{0}, []int{1}},
		"the third missed the write": {2, 1, []int{1}, []int{0}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, c.data, c.parity, c.data+c.parity)
			copied := r.fork(t, true, func(copied rig) {
				defer copied.unmount(t, c.awayInCopy...)()
				copied.record(t, "1d", "")
			})
			r.take(t, copied, c.taken...)
			remount := r.unmount(t, c.away...)
			wantRefused(t, r[0], "different histories")
			wantRefused(t, r[len(r)-1], "take the wrong side away")
			remount()
			if r.unmount(t, c.taken...); len(c.taken) <= c.parity {
				r.wantNoRecord(t, "1d")
			}
		})
	}
}

// Each side has then kept the stamp that the other's disk began with.
func TestDisksThatEachWentOnWithoutTheOtherAreRefused(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	copied := r.fork(t, true, func(c rig) {
		defer c.unmount(t, 1)()
		c.record(t, "1", "theirs")
	})
	remount := r.unmount(t, 0)
	r.record(t, "1", "ours")
	remount()
	r.take(t, copied, 0)
	r.wantDivergedDisks(t, r[0])
	r.unmount(t, 2)
	wantRefused(t, r[1], "different histories")
}

func TestLastDiskOfTheOriginalIsNotTakenOverByACopy(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	r.take(t, r.fork(t, false, func(c rig) { c.record(t, "1d", "") }), 0, 1)
	r.wantDivergedDisks(t, r[2])
}

func TestDiskFromAnUnchangedCopyIsUsed(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	r.record(t, "1", "ours")
	copied := r.fork(t, false, func(c rig) { c.wantRecord(t, slot("1"), "ours") })
	remount := r.unmount(t, 0)
	r.record(t, "2", "ours")
	remount()
	r.take(t, copied, 0)
	r.wantDivergedDisks(t)
}

func TestDeletingAllStampsJoinsDisksThatWereCopiedAtDifferentTimes(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	copied := r.under(t.TempDir())
	for i, s := range []backend.Slot{"1", "2", "3"} {
		r.record(t, s, "ours")
		copied.take(t, r, i)
	}
	wantRefused(t, copied[0], "different histories")
	for _, name := range glob(t, filepath.Dir(copied[0]), "*/stamp-*") {
		must(t, os.Remove(name))
	}
	_, err := copied.rebuild(t, nil, nil)
	must(t, err)
	copied.wantRecord(t, slot("3"), "ours")
	copied.wantMargin(t, 1)
}
