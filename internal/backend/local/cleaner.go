package local

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path"
	"strings"
	"time"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
)

// cleaner holds the lock alone.
type cleaner struct {
	b    *Backend
	lock *flock.Flock
}

// Clean implements backend.Upkeep.
func (b *Backend) Clean(context.Context) (backend.Cleaner, error) {
	lock := b.disk.newLock()
	err := take(lock.TryLock)
	if err == nil {
		return &cleaner{b: b, lock: lock}, nil
	}
	if writing, _, _ := b.Activity(); writing && errors.Is(err, backend.ErrBusy) {
		err = backend.ErrWriters
	}
	return nil, err
}

// Pins finds none: a writer that could still commit would hold the lock.
func (*cleaner) Pins(context.Context) ([][]byte, error) { return nil, nil }

func (c *cleaner) Close() error { return c.lock.Unlock() }

// Inventory implements backend.Upkeep. It goes by the packs, and not by the index.
func (b *Backend) Inventory(ctx context.Context, visit func(backend.Stored)) error {
	ruined, err := b.disk.eachPack(ctx, func(_ pack, entries []entry) error {
		for _, e := range entries {
			visit(e.stored())
		}
		return nil
	})
	if err == nil && len(ruined) > 0 {
		err = fmt.Errorf("the table of %s, and of %d other packs, is %w", packPath(ruined[0]), len(ruined)-1, object.ErrCorrupt)
	}
	return err
}

// eachPack returns the packs whose tables cannot be read. Its order is random, so
// that runs that are cut short do not all see the same packs.
func (d disk) eachPack(ctx context.Context, visit func(pack, []entry) error) (ruined []fileID, err error) {
	var ids []fileID
	for id, err := range d.packs() {
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	for _, id := range ids {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		p, entries, err := d.readPack(id)
		switch {
		case err == nil:
			err = visit(p, entries)
		case isRuined(err):
			ruined, err = append(ruined, id), nil
		case isGone(err):
			err = nil
		}
		if err != nil {
			return nil, err
		}
	}
	return ruined, nil
}

// eachLitter visits the drafts whose makers must be dead, if the lock is held.
func (d disk) eachLitter(visit func(rel string, size int64) error) error {
	names, err := d.list(tmpDir)
	for _, name := range names {
		rel := path.Join(tmpDir, name)
		random, isRecord := strings.CutPrefix(name, lockFree)
		info, statErr := os.Lstat(d.abs(rel))
		if _, ok := parseFileID(random); !ok || statErr != nil || (isRecord && time.Since(info.ModTime()) < time.Hour) {
			continue
		}
		if err := visit(rel, info.Size()); err != nil {
			return err
		}
	}
	return err
}
