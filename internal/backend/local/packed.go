package local

import (
	"cmp"
	"fmt"
	"io"
	"sync"

	"github.com/casstor/casstor/internal/backend"
)

// packStore implements backend.Backend on a blob store.
type packStore struct {
	storage blobStorage
	files   shelf
	index   *index
	sizes   sizes
	// spans holds the buffers of Get.
	spans sync.Pool
}

// sizes say how many bytes fill a pack, and how many entries a new run. Zero is the default.
type sizes struct{ packBytes, runEntries int }

// newPacked takes over s. The back end is a backend.Striped if s is redundant.
func newPacked(s blobStorage, z sizes) backend.Backend {
	z = sizes{cmp.Or(z.packBytes, 32<<20), cmp.Or(z.runEntries, 64<<10)}
	b := &packStore{storage: s, files: newShelf(s), sizes: z}
	if b.index = newIndex(b.files, z.runEntries); b.files.shards != nil {
		return stripedStore{b, b.files.shards}
	}
	return b
}

// Storage serves backend.Find, so that a blob store can be a backend.Queue and the like.
func (b *packStore) Storage() io.Closer { return b.storage }

// Warnings serves backend.Warnings.
func (b *packStore) Warnings() []error {
	if err := b.index.mergeFailure(); err != nil {
		return []error{fmt.Errorf("index files could not be merged, so lookups get slower until a gc succeeds: %w", err)}
	}
	return nil
}

// Parallelism implements backend.Backend.
func (*packStore) Parallelism() int { return 2 }

// Close implements backend.Backend.
func (b *packStore) Close() error {
	err := b.storage.Close() // which ends the reads that the index would wait for
	b.index.close()
	return err
}
