package cassandra

import (
	"fmt"
	"slices"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/spill/scratch"
)

// condemned queues, in a temporary file, the objects whose rows a sweep has
// deleted. A second scan could not tell them from a new writer's, or from those
// whose row a frozen writer has still to write.
type condemned struct {
	file        *scratch.File
	taken, left int64
}

type condemnedObject struct {
	id   object.ID
	kind object.Kind
}

const condemnedSize = len(object.ID{}) + 1

func newCondemned() (*condemned, error) {
	file, err := scratch.New()
	return &condemned{file: file}, err
}

func (c *condemned) add(dead []finding) error {
	encoded := make([]byte, 0, len(dead)*condemnedSize)
	for _, f := range dead {
		encoded = append(append(encoded, f.id[:]...), byte(f.kind()))
	}
	if _, err := c.file.Write(encoded); err != nil {
		return fmt.Errorf("list the dead in a temporary file (TMPDIR says where): %w", err)
	}
	c.left += int64(len(dead))
	return nil
}

func (c *condemned) take(most int64) ([]condemnedObject, error) {
	count := min(most, c.left)
	encoded := make([]byte, count*int64(condemnedSize))
	if _, err := c.file.ReadAt(encoded, c.taken*int64(condemnedSize)); err != nil {
		return nil, fmt.Errorf("read the list of the dead: %w", err)
	}
	c.taken, c.left = c.taken+count, c.left-count
	batch := make([]condemnedObject, 0, count)
	for entry := range slices.Chunk(encoded, condemnedSize) {
		batch = append(batch, condemnedObject{object.ID(entry), object.Kind(entry[condemnedSize-1])})
	}
	return batch, nil
}

func (c *condemned) close() { _ = c.file.Close() }
