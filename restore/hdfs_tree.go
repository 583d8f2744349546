package restore

import (
	"context"
	"fmt"
	"path"
	"sync"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/tree"
)

// hdfsWriters hide the round trips that each small file takes.
const hdfsWriters = 8

// hdfsJob is a file to write.
type hdfsJob struct {
	dir    *hdfsDirectory
	inside string
	entry  tree.Entry
}

// hdfsWalker makes directories, and queues files.
type hdfsWalker struct {
	hand hdfsHand
	selection
	queue chan hdfsJob
}

func (h hdfsHand) restoreDirectory(ctx context.Context, old hdfs.Info) error {
	if err := h.surveyRoot(ctx, old); err != nil || h.options.DryRun {
		return err
	}
	// A listing that is lost is no reason to touch the destination.
	listing := tree.Open(h.repository, h.target.Entry.Content)
	if err := checkReadable(ctx, listing); err != nil {
		return err
	}
	root := newHDFSDirectory(nil, "", &h.target.Entry, h.include.Empty())
	err := h.conn.MkdirAll(path.Dir(h.root))
	if err == nil {
		err = h.create(root)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", h.url(""), err)
	}
	if root.keepsMetadata && root.hadEntries && !h.options.Overwrite {
		h.report.Notef("%s was not empty, so it keeps its own owner, permissions and time", h.url(""))
	}

	w := &hdfsWalker{hand: h, selection: selection{session: h.session}, queue: make(chan hdfsJob, hdfsWriters)}
	var running sync.WaitGroup
	for range hdfsWriters {
		running.Go(func() { h.writeQueue(ctx, w.queue) })
	}
	w.walk(ctx, root, listing, h.include.Empty())
	close(w.queue)
	running.Wait()
	h.leave(ctx, root)
	return nil
}

func (d *hdfsDest) writeQueue(ctx context.Context, queue <-chan hdfsJob) {
	conn, err := d.cluster.Dial(ctx)
	if err != nil {
		d.abort(err)
		return
	}
	defer conn.Close()
	h := hdfsHand{d, conn}
	for j := range queue {
		if ctx.Err() != nil {
			return
		}
		h.account(ctx, j.inside, &j.entry, h.putFile(ctx, j.inside, &j.entry))
		h.leave(ctx, j.dir)
	}
}

func (w *hdfsWalker) walk(ctx context.Context, d *hdfsDirectory, listing *tree.Listing, included bool) {
	h := w.hand
	// Nothing makes way for a directory whose listing is lost.
	if err := checkReadable(ctx, listing); err != nil {
		h.blame(ctx, d.inside, err)
		return
	}
	if (included || (w.options.Delete && h.isDirectory(ctx, d.inside))) && !h.ensure(ctx, d) {
		return
	}
	if d.hadEntries {
		h.deleteExtrasIn(ctx, &w.selection, d.entry.Content, included)
	}
	err := w.each(ctx, listing, included, func(e *tree.Entry, included bool) bool {
		inside := w.path.String()
		if e.Type == tree.Dir {
			sub := newHDFSDirectory(d, inside, e, included)
			w.walk(ctx, sub, listing.Enter(ctx, e), included)
			h.leave(ctx, sub)
		} else if err := h.canHold(inside, e); err != nil {
			h.blame(ctx, inside, err)
		} else if h.ensure(ctx, d) {
			d.users.Add(1)
			select {
			case w.queue <- hdfsJob{d, inside, *e}:
			case <-ctx.Done():
			}
		}
		return !d.failed
	})
	if err != nil {
		h.blame(ctx, d.inside, err)
	}
}
