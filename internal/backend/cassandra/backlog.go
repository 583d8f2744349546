package cassandra

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/casstor/casstor/internal/backend/cassandra/shard"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/spill/scratch"
)

const idsPerReconstruction = 256

// backlog queues the blocks to reconstruct in temporary files, one for each margin.
type backlog map[int]*scratch.File

func (q backlog) add(stripes []*shard.Located) (err error) {
	lists := map[int][]byte{}
	for _, s := range stripes {
		lists[s.Margin()] = append(lists[s.Margin()], s.ID[:]...)
	}
	for margin, ids := range lists {
		if q[margin] == nil {
			file, err := scratch.New()
			if err != nil {
				return err
			}
			q[margin] = file
		}
		if _, err := q[margin].Write(ids); err != nil {
			return fmt.Errorf("list the weak blocks in a temporary file (TMPDIR says where): %w", err)
		}
	}
	return nil
}

// drain yields the weakest first. The ids of one batch are distinct, and have one margin.
func (q backlog) drain() iter.Seq2[[]object.ID, error] {
	return func(yield func([]object.ID, error) bool) {
		for _, margin := range slices.Sorted(maps.Keys(q)) {
			list := bufio.NewReader(io.NewSectionReader(q[margin], 0, math.MaxInt64))
			for {
				ids, err := readIDs(list)
				if err == nil && len(ids) == 0 {
					break
				}
				if !yield(ids, err) || err != nil {
					return
				}
			}
		}
	}
}

func readIDs(list io.Reader) (ids []object.ID, err error) {
	for id := (object.ID{}); len(ids) < idsPerReconstruction; ids = append(ids, id) {
		if _, err := io.ReadFull(list, id[:]); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, fmt.Errorf("read the list of weak blocks: %w", err)
		}
	}
	slices.SortFunc(ids, object.ID.Compare)
	return slices.Compact(ids), nil
}

func (q backlog) close() {
	for _, file := range q {
		_ = file.Close()
	}
}
