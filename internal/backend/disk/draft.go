package disk

import (
	"os"
	"path"
	"slices"

	"github.com/casstor/casstor/internal/backend/blob"
)

// A draft writes draftBuffer bytes at a time. One that stays small never has so much room.
const (
	draftBuffer = 256 << 10
	smallDraft  = 32 << 10
)

// A Draft is a file under tmp that nobody else sees yet.
type Draft struct {
	Disk   Disk
	path   string
	file   *os.File
	buffer []byte
	// failure is that of the first write that failed, after which none is tried.
	failure error
}

func DraftPath(prefix string, id blob.ID) string { return string(blob.TmpName(prefix, id)) }

// NewDraft is for whoever has a claim.
func (d Disk) NewDraft() (*Draft, error) {
	return d.NewDraftAt(DraftPath(blob.ClaimedDraft, blob.NewID()))
}

// NewRecordDraft returns a sealed draft of data. An empty one needs no new file on a full disk.
func (d Disk) NewRecordDraft(rel string, data []byte) (*Draft, error) {
	f, err := d.NewDraftAt(rel)
	if len(data) == 0 && blob.IsFull(err) && d.linkEmpty(rel) {
		f = &Draft{Disk: d, path: rel}
		f.file, err = os.Open(d.abs(rel))
	} else if err != nil {
		return nil, err
	}
	if err == nil {
		_, _ = f.Write(data) // Seal reports a failure
		err = f.Seal()
	}
	if err != nil {
		f.Discard()
		return nil, err
	}
	return f, nil
}

func (d Disk) NewDraftAt(rel string) (*Draft, error) {
	f := &Draft{Disk: d, path: rel}
	err := d.InTmp(func() error {
		return d.call(Change{Op: OpCreate, Path: f.path}, func() (err error) {
			f.file, err = d.Access.create(d.abs(f.path))
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// InTmp runs create, and again if tmp has to be made first.
func (d Disk) InTmp(create func() error) error {
	err := create()
	if !blob.IsAbsent(err) {
		return err
	}
	if err := d.ConfirmMounted(); err != nil {
		return err
	}
	if err := d.EnsureDir(blob.TmpDir); err != nil {
		return err
	}
	return create()
}

func (f *Draft) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0 && f.failure == nil; {
		if len(f.buffer) == 0 && len(rest) >= draftBuffer {
			f.writeThrough(rest)
			break
		}
		n := min(len(rest), draftBuffer-len(f.buffer))
		if len(f.buffer)+n > smallDraft {
			f.buffer = slices.Grow(f.buffer, draftBuffer-len(f.buffer))
		}
		if f.buffer, rest = append(f.buffer, rest[:n]...), rest[n:]; len(f.buffer) == draftBuffer {
			f.flush()
		}
	}
	if f.failure != nil {
		return 0, f.failure
	}
	return len(p), nil
}

func (f *Draft) flush() {
	if len(f.buffer) > 0 && f.failure == nil {
		f.writeThrough(f.buffer)
		f.buffer = f.buffer[:0]
	}
}

func (f *Draft) writeThrough(p []byte) {
	f.failure = f.Disk.call(Change{Op: OpWrite, Path: f.path}, func() error {
		_, err := f.file.Write(p)
		return err
	})
}

// Publish gives the draft a name that nobody else would choose.
func (f *Draft) Publish(rel string) error {
	if err := f.Seal(); err != nil {
		return err
	}
	return f.Disk.Name(rel, f.Rename)
}

// Seal makes the draft's bytes durable.
func (f *Draft) Seal() error {
	if f.flush(); f.failure != nil {
		return f.failure
	}
	if err := f.Disk.call(Change{Op: OpSync, Path: f.path}, f.file.Sync); err != nil {
		return err
	}
	return f.file.Close()
}

// Name makes durable the name that place gives to a file.
func (d Disk) Name(rel string, place func(rel string) error) error {
	if err := d.EnsureDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := place(rel); err != nil {
		return err
	}
	return d.SyncDir(path.Dir(rel))
}

func (f *Draft) Rename(rel string) error { return f.Disk.Rename(f.path, rel) }

// Discard ends every draft, published or not. What it leaves does no harm.
func (f *Draft) Discard() {
	_ = f.file.Close()
	_ = f.Disk.Remove(f.path)
}

// Replace writes a small file, over any that has its name.
func (d Disk) Replace(rel string, data []byte) error {
	f, err := d.NewRecordDraft(DraftPath(blob.UnclaimedDraft, blob.NewID()), data)
	if err != nil {
		return err
	}
	defer f.Discard()
	return d.Name(rel, f.Rename)
}
