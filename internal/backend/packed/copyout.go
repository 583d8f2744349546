package packed

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/packed/index"
	"github.com/casstor/casstor/internal/backend/packed/pack"
)

// copyOut passes on what t has to, before it is dropped.
func (s *sweep) copyOut(ctx context.Context, t *packUsage, out *repacker) error {
	if t.marked && s.sharing != nil && !s.OnlyDue {
		// It is doomed already, and what it then has to pass on is seen to when it is due.
		if isAlone, err := s.sharing.IsAlone(ctx); !isAlone || err != nil {
			return err
		}
	}
	_, entries, err := s.b.files.ReadPack(ctx, t.ID)
	if err != nil {
		return fmt.Errorf("read %s: %w", blob.PackName(t.ID), err)
	}
	kept := slices.DeleteFunc(entries, func(e pack.Entry) bool { return !s.stays(t.Pack, e) })
	if t.marked {
		if kept, err = s.notPassedOn(ctx, t, kept); err != nil {
			return err
		}
	}
	return out.copy(ctx, t.Pack, kept, func(e pack.Entry, cause error) error {
		lost := corruptError{t.Pack, e.Stored().Ref(), cause}
		other, found, err := s.findOtherCopy(ctx, index.Located{Entry: e, In: t.Pack})
		if err != nil || !found {
			return cmp.Or[error](err, lost)
		}
		if s.isMarked(other.Pack) { // that one goes too, and so is no successor
			e.Offset, e.Length = other.Offset, other.Length
			return out.copy(ctx, other.Pack, []pack.Entry{e}, func(pack.Entry, error) error { return lost })
		}
		t.addSuccessors(other.Pack)
		return s.b.files.Sync(ctx, []blob.Pack{other.Pack})
	})
}

// notPassedOn leaves out the objects that have an intact copy in an unmarked pack, as most of a
// doomed one's have. Those copies lie in the same order, so reading them is a walk.
func (s *sweep) notPassedOn(ctx context.Context, t *packUsage, kept []pack.Entry) (left []pack.Entry, _ error) {
	others := packReader{files: s.b.files}
	defer others.close()
	for _, e := range kept {
		places, err := s.b.index.LocationsOf(ctx, e.ID, nil)
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(places, func(p index.Location) bool {
			return s.isUnmarked(p.Pack) && !s.spares[p] && others.read(ctx, p) == nil && s.Intact(e.Stored(), others.data)
		}); i >= 0 {
			t.addSuccessors(places[i].Pack)
		} else {
			left = append(left, e)
		}
	}
	if len(t.successors) == 0 {
		return left, nil
	}
	// Their writer may have died before syncing their names.
	return left, s.b.files.Sync(ctx, slices.Collect(maps.Keys(t.successors)))
}

// findOtherCopy looks for an intact copy that is no spare, and prefers one in an unmarked pack.
func (s *sweep) findOtherCopy(ctx context.Context, of index.Located) (at index.Location, found bool, err error) {
	places, err := s.b.index.LocationsOf(ctx, of.ID, nil)
	for _, p := range places {
		if p != of.Location() && !s.spares[p] && s.isIntact(ctx, of.Entry, p) {
			if at, found = p, true; !s.isMarked(p.Pack) {
				break
			}
		}
	}
	return at, found, err
}

// packReader keeps open the pack that it has read last.
type packReader struct {
	files pack.Dir
	pack  blob.Pack
	file  blob.File
	data  []byte
}

func (r *packReader) read(ctx context.Context, at index.Location) error {
	if r.file == nil || r.pack != at.Pack {
		r.close()
		file, _, err := r.files.Open(ctx, blob.PackName(at.Pack.ID))
		if err != nil {
			return err
		}
		r.pack, r.file = at.Pack, file
	}
	r.data = slices.Grow(r.data[:0], int(at.Length))[:at.Length]
	return blob.ReadAt(r.file, r.data, int64(at.Offset))
}

func (r *packReader) close() {
	if r.file != nil {
		_ = r.file.Close()
		r.file = nil
	}
}
