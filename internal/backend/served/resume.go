package served

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/protocol"
	"github.com/casstor/casstor/internal/cancellable"
)

// maxLive bounds the versions that a writer remembers having seen.
const maxLive = 16 << 10

var errTaken = fmt.Errorf("%w: gc has freed what this command relied on while the server had no writer for it; nothing was recorded", backend.ErrBusy)

// noteLive tells the writers of a version that they may build on.
func (b *Backend) noteLive(key backend.RecordKey) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for w := range b.writers {
		w.stateMu.Lock()
		if len(w.live) <= maxLive {
			w.live[key] = struct{}{}
		}
		w.stateMu.Unlock()
	}
}

// resume puts a new writer in the place of one that the server has lost or ended. Nothing has kept
// cleanups away in between, so all that the old one relied on is asked for again.
func (w *writer) resume(ctx context.Context, lost protocol.WriterID) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if err := w.fail(nil); err != nil || w.id != lost {
		return err
	}
	for deadline := time.Now().Add(w.b.link.patience); ; {
		id, err := w.b.begin(ctx)
		if err == nil {
			w.id = id
			err = w.catchUp(ctx)
		}
		if !protocol.NoWriter.Is(err) && !protocol.Busy.Is(err) {
			return w.fail(err)
		} else if time.Now().After(deadline) { // not wrapped, or the caller would resume again
			return w.fail(fmt.Errorf("%w: the server has ended this command's writer, and gives it no other (%s)", backend.ErrBusy, err.Error()))
		}
		if err := cancellable.Sleep(ctx, time.Second); err != nil {
			return w.fail(err)
		}
	}
}

func (w *writer) catchUp(ctx context.Context) error {
	if err := w.unflushed.each(func(body []byte) error { return w.send(ctx, call{op: protocol.Put, body: body}) }); err != nil {
		return fmt.Errorf("send again what the server has lost: %w", err)
	}
	var ids []byte
	ask := func() error {
		has, err := w.b.link.one(ctx, call{op: protocol.Has, writer: w.id, body: ids})
		if err == nil && (len(has)*idSize != len(ids) || slices.Contains(has, 0)) {
			err = errTaken
		}
		ids = nil
		return err
	}
	err := w.relied.each(func(piece []byte) (err error) {
		if len(ids)+len(piece) > protocol.MaxIDs*idSize {
			err = ask()
		}
		ids = append(ids, piece...)
		return err
	})
	if err == nil {
		err = ask()
	}
	if err == nil {
		err = w.confirmLive(ctx)
	}
	if err == nil && w.pin != nil {
		err = w.send(ctx, call{op: protocol.Pin, body: w.pin})
	}
	return err
}

const idSize = 32

// confirmLive reads each mark first, since a purge deletes that last.
func (w *writer) confirmLive(ctx context.Context) error {
	w.stateMu.Lock()
	live := slices.Collect(maps.Keys(w.live))
	w.stateMu.Unlock()
	if len(live) > maxLive {
		return errTaken
	}
	for _, key := range live {
		_, err := w.b.ReadRecord(ctx, markOf(key))
		if err == nil {
			return errTaken
		} else if errors.Is(err, backend.ErrNoRecord) {
			_, err = w.b.ReadRecord(ctx, key)
		}
		if errors.Is(err, backend.ErrNoRecord) {
			return errTaken
		} else if err != nil {
			return err
		}
	}
	return nil
}
