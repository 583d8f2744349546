package array

import (
	"errors"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
)

func TestRecordOfADeadWriterIsFinishedByWhoeverActsOnIt(t *testing.T) {
	t.Parallel()
	for name, act := range map[string]func(a opened, read func()) error{
		"a removal": func(a opened, read func()) error {
			read()
			return a.CreateRecord(t.Context(), slot("1d"), nil)
		},
		"a writer that records nothing": func(a opened, read func()) error {
			w, err := a.Begin(t.Context())
			if err != nil {
				return err
			}
			read()
			return w.Close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, 2, 1, 3)
			r.leaveOn(t, "d0", slot("2"), "seen")
			a := r.open(t)
			must(t, act(a, func() {
				_, err := a.ReadRecord(t.Context(), slot("2"))
				must(t, err)
			}))
			r.unmount(t, 0)
			r.wantRecord(t, slot("2"), "seen")
		})
	}
}

func TestRecordOfADeadWriterStopsNoReaderAndNoRemovalOnFullDisks(t *testing.T) {
	t.Parallel()
	r := newRig(t, 2, 1, 3)
	r.leaveOn(t, "d0", slot("2"), "seen")
	if r.wantRecord(t, slot("2"), "seen"); len(glob(t, r[1], copyPath(blob.RecordName(slot("2"))))) > 0 {
		t.Error("a reader wrote")
	}
	a := r.open(t, failing(disk.OpWrite, syscall.ENOSPC, "d0", "d1", "d2"))
	_, err := a.ReadRecord(t.Context(), slot("2"))
	must(t, errors.Join(err, a.CreateRecord(t.Context(), slot("1d"), nil)))
}
