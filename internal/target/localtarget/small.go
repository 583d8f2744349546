package restore

import (
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/fetch"
)

// restoreSmall restores files of one block each, whose blocks are the batch's parts.
func (s *session) restoreSmall(ctx context.Context, files []spot, batch *fetch.Batch) {
	err := s.fetcher.Allocate(ctx, batch)
	if err == nil {
		defer s.fetcher.Release(batch)
		for i, at := range files {
			if old := openOld(at); old != nil {
				s.fetcher.Reuse(batch.Parts[i:i+1], &fetch.Old{File: old})
				_ = old.Close()
			}
		}
		err = s.fetcher.Load(ctx, batch.Parts)
	}
	for i, at := range files {
		part := &batch.Parts[i]
		err := cmp.Or(err, ctx.Err(), part.Err)
		if err == nil {
			err = s.writeSmall(ctx, at, part)
		}
		s.report.Done.Add(part.Size)
		s.finish(ctx, at.job, err)
	}
}

func (s *session) writeSmall(ctx context.Context, at spot, part *fetch.Part) error {
	if part.From != nil && s.mayStay(at) {
		if old := openOld(at); old != nil {
			defer func() { _ = old.Close() }()
			return s.setMetadata(old.Node(), &at.entry, true)
		}
	}
	return s.writeWhole(ctx, at, part.Data)
}

// writeWhole makes a file whose content is at hand, and leaves none if it cannot.
func (s *session) writeWhole(ctx context.Context, at spot, data []byte) error {
	return s.place(ctx, at, func(name string) error {
		file, err := at.dir.fs.Create(name)
		if err != nil {
			return err
		}
		if _, err = file.WriteAt(data, 0); err == nil {
			err = s.setMetadata(file.Node(), &at.entry, !at.dir.fresh)
		}
		if err = cmp.Or(file.Close(), err); !isInPlace(err) {
			_ = at.dir.fs.Remove(name)
		}
		return err
	})
}
