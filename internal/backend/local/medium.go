package local

import (
	"context"
	"fmt"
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
	// hasAllOf says whether the pack is there at its full size.
	hasAllOf(as role, p pack) (bool, error)
	shardsLacking(p pack) int
	// verifyShards fails unless each shard of a new pack reads back, which parity would hide.
	verifyShards(ctx context.Context, id fileID) error
	// secure makes durable the names of packs whose writers may have died.
	secure(packs []pack) error
	// setAside moves a pack out of use. Only its owner decides that it is worthless.
	setAside(id fileID) error
	// litter returns the size of the drafts whose makers must be dead. Given a cleanup's claim,
	// it removes them.
	litter(removeUnder *claim) (size int64, err error)

	isHollow(id fileID) (bool, error)
	// markHollow tells all later writers not to rely on the pack.
	markHollow(id fileID) error
	// hollow frees what room it can of the dead parts of a pack, if confirm agrees once it is marked.
	hollow(p pack, dead []span, confirm func() error) error
	// forgetHollow is for a pack that is gone. If it may have had holes, that is made durable first.
	forgetHollow(id fileID, punched bool) error
	roomOf(t *tally) int64

	lockShared(ctx context.Context) (unlock func() error, err error)
	lockAlone(ctx context.Context) (unlock func() error, err error)
	watchLock() (confirm func() error)
	claimAsWriter() (*claim, error)
	claimAsCleanup() (*claim, error)
	// disks are those that are there.
	disks(ctx context.Context) ([]disk, error)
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

// isWhole says whether a version may rely on the pack. The mark is looked for first, since
// it is removed last.
func (s shelf) isWhole(as role, p pack) (bool, error) {
	if hollow, err := s.isHollow(p.id); hollow || err != nil {
		return false, err
	}
	return s.hasAllOf(as, p)
}

// packStore is all of a back end but its catalog.
type packStore struct {
	files shelf
	index *index
	sizes sizes
	// createRecord is the catalog's.
	createRecord recordCreator
	// spans holds the buffers of Get.
	spans sync.Pool
}

func newPackStore(m medium, create recordCreator, s sizes) *packStore {
	return &packStore{
		files: shelf{m}, sizes: s, createRecord: create,
		index: &index{files: shelf{m}, runEntries: s.runEntries, ruined: map[fileID]bool{}},
	}
}

// Warnings serves backend.Warnings.
func (b *packStore) Warnings() []error {
	if err := b.index.mergeFailure.Load(); err != nil {
		return []error{fmt.Errorf("index files could not be merged, so lookups get slower until a gc succeeds: %w", *err)}
	}
	return nil
}

// Activity says who holds the lock.
func (b *packStore) Activity() (writing, cleaning bool, err error) { return b.files.activity() }
