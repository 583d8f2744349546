package local

import (
	"context"
	"io"
	"sync"
)

// medium is where packs and runs lie: in one directory, or in shards over several.
type medium interface {
	list(dir string) ([]string, error)
	// open gives what can be read of a file. openWhole calls it ruined if parts are lost.
	open(rel string) (file readableFile, size int64, err error)
	openWhole(rel string) (file readableFile, size int64, err error)
	create(rel string) (newFile, error)
	remove(rel string) error

	// hasPack is false only for a pack that is surely gone.
	hasPack(p pack) bool
	// isWhole says whether a version may rely on the pack.
	isWhole(as role, p pack) bool
	shardsLacking(p pack) int
	// secure makes durable the names of packs whose writers may have died.
	secure(packs []pack) error
	// setAside moves a pack out of use. Only its owner decides that it is worthless.
	setAside(id fileID) error
	// litter returns the size of the drafts whose makers must be dead, if the lock is held.
	litter(remove bool) (size int64, err error)

	isHollow(id fileID) bool
	// hollow frees what room it can of the dead parts of a pack.
	hollow(p pack, dead []span) error
	forgetHollow(id fileID) error
	roomOf(t *tally) int64

	lockShared(ctx context.Context) (unlock func() error, err error)
	lockAlone(ctx context.Context) (unlock func() error, err error)
	watchLock() (confirm func() error)
	activity() (writing, cleaning bool, err error)
}

type readableFile interface {
	io.ReaderAt
	io.Closer
}

// newFile is a file that nobody else sees until publish. discard always ends it.
type newFile interface {
	io.Writer
	publish() error
	discard()
}

// shelf adds what is the same on every medium.
type shelf struct{ medium }

// packStore is all of a back end but its catalog.
type packStore struct {
	files shelf
	index *index
	sizes sizes
	// spans holds the buffers of Get.
	spans sync.Pool
}

func newPackStore(m medium, s sizes) *packStore {
	return &packStore{files: shelf{m}, sizes: s, index: &index{files: shelf{m}, runEntries: s.runEntries, ruined: map[fileID]bool{}}}
}

// Activity says who holds the lock.
func (b *packStore) Activity() (writing, cleaning bool, err error) { return b.files.activity() }
