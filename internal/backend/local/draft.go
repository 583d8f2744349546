package local

import (
	"os"
	"path"
	"slices"
)

// A draft writes draftBuffer bytes at a time. One that stays small never has so much room.
const (
	draftBuffer = 256 << 10
	smallDraft  = 32 << 10
)

// A draft is a file under tmp that nobody else sees yet.
type draft struct {
	disk   disk
	path   string
	file   *os.File
	buffer []byte
	// failure is that of the first write that failed, after which none is tried.
	failure error
}

// A draft's name says whether its maker holds the lock. A cleanup deletes those that do.
const (
	underLock = ""
	lockFree  = "record-"
)

func draftPath(prefix string, id fileID) string { return path.Join(tmpDir, prefix+id.String()) }

func (d disk) newDraft(prefix string) (*draft, error) {
	return d.newDraftAt(draftPath(prefix, newFileID()))
}

// newRecordDraft is for a record of size bytes. An empty one needs no new file on a full disk.
func (d disk) newRecordDraft(rel string, size int) (*draft, error) {
	f, err := d.newDraftAt(rel)
	if size > 0 || !isFull(err) {
		return f, err
	}
	f = &draft{disk: d, path: rel}
	if !d.linkEmpty(f.path) {
		return nil, err
	}
	if f.file, err = os.Open(d.abs(f.path)); err != nil {
		f.discard()
		return nil, err
	}
	return f, nil
}

func (d disk) newDraftAt(rel string) (*draft, error) {
	f := &draft{disk: d, path: rel}
	err := d.inTmp(func() error {
		return d.call(Change{Op: OpCreate, Path: f.path}, func() (err error) {
			f.file, err = d.access.create(d.abs(f.path))
			return err
		})
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// inTmp runs create, and again if tmp has to be made first.
func (d disk) inTmp(create func() error) error {
	err := create()
	if !isGone(err) {
		return err
	}
	if err := d.confirmMounted(); err != nil {
		return err
	}
	if err := d.ensureDir(tmpDir); err != nil {
		return err
	}
	return create()
}

func (f *draft) Write(p []byte) (int, error) {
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

func (f *draft) flush() {
	if len(f.buffer) > 0 && f.failure == nil {
		f.writeThrough(f.buffer)
		f.buffer = f.buffer[:0]
	}
}

func (f *draft) writeThrough(p []byte) {
	f.failure = f.disk.call(Change{Op: OpWrite, Path: f.path}, func() error {
		_, err := f.file.Write(p)
		return err
	})
}

// publish gives the draft a name that nobody else would choose.
func (f *draft) publish(rel string) error { return f.finish(rel, f.rename) }

// seal makes the draft's bytes durable.
func (f *draft) seal() error {
	if f.flush(); f.failure != nil {
		return f.failure
	}
	if err := f.disk.call(Change{Op: OpSync, Path: f.path}, f.file.Sync); err != nil {
		return err
	}
	return f.file.Close()
}

func (f *draft) finish(rel string, place func(rel string) error) error {
	if err := f.seal(); err != nil {
		return err
	}
	return f.disk.name(rel, place)
}

// name makes durable the name that place gives to a file.
func (d disk) name(rel string, place func(rel string) error) error {
	if err := d.ensureDir(path.Dir(rel)); err != nil {
		return err
	}
	if err := place(rel); err != nil {
		return err
	}
	return d.syncDir(path.Dir(rel))
}

func (f *draft) rename(rel string) error { return f.disk.rename(f.path, rel) }

// discard ends every draft, published or not. What it leaves is only litter.
func (f *draft) discard() {
	_ = f.file.Close()
	_ = f.disk.remove(f.path)
}

// replace writes a small file, over any that has its name.
func (d disk) replace(rel string, data []byte) error {
	f, err := d.newDraft(lockFree)
	if err != nil {
		return err
	}
	defer f.discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.publish(rel)
}
