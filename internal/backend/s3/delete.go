package s3

import (
	"context"
	"net/http"
	"slices"
	"sync"

	"github.com/minio/minio-go/v7"

	"github.com/casstor/casstor/internal/backend/blob"
)

const (
	// maxBatch is the most keys that Amazon deletes at once.
	maxBatch = 1000
	maxSpent = 100
)

// Delete takes the spent drafts along. If it fails, they wait for the next call.
func (s *Service) Delete(ctx context.Context, names ...blob.Name) error {
	spent := s.spent.take()
	for batch := range slices.Chunk(slices.Concat(names, spent), maxBatch) {
		left, err := s.deleteBatch(ctx, batch)
		for i := 0; err == nil && i < len(left); i++ {
			err = s.deleteOne(ctx, left[i])
		}
		if err != nil {
			s.spent.add(spent...)
			return err
		}
	}
	return nil
}

// deleteBatch returns the names that the server has not said are deleted. Asked about one alone,
// it says why.
func (s *Service) deleteBatch(ctx context.Context, names []blob.Name) (left []blob.Name, err error) {
	if len(names) == 1 {
		return names, nil
	}
	objects := make([]minio.ObjectInfo, len(names))
	for i, name := range names {
		objects[i].Key = s.key(name)
	}
	deleted := map[string]bool{}
	err = s.call(ctx, request{verb: "delete from", document: "DeleteResult", send: func(ctx context.Context, c *regionalClient) error {
		results, err := c.RemoveObjectsWithIter(ctx, s.location.Bucket, slices.Values(objects), minio.RemoveObjectsOptions{})
		if err != nil {
			return err
		}
		for result := range results {
			deleted[result.ObjectName] = result.Err == nil
		}
		return ctx.Err() // which the transport sets if the request fails
	}})
	if err != nil && !hasStatus(err, http.StatusNotImplemented) {
		return nil, err
	}
	return slices.DeleteFunc(names, func(name blob.Name) bool { return deleted[s.key(name)] }), nil
}

func (s *Service) deleteOne(ctx context.Context, name blob.Name) error {
	err := s.call(ctx, request{verb: verbDelete, name: name, send: func(ctx context.Context, c *regionalClient) error {
		return c.RemoveObject(ctx, s.location.Bucket, s.key(name), minio.RemoveObjectOptions{})
	}})
	if hasCode(err, minio.NoSuchKey) {
		return nil
	}
	return err
}

// spentDrafts are those whose uploads have ended. They wait for a request that is made anyway.
type spentDrafts struct {
	mu    sync.Mutex
	names []blob.Name
}

// add drops what is beyond the limit.
func (d *spentDrafts) add(names ...blob.Name) (isFull bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.names = append(d.names, names...)
	d.names = d.names[:min(len(d.names), maxBatch)]
	return len(d.names) >= maxSpent
}

func (d *spentDrafts) take() []blob.Name {
	d.mu.Lock()
	defer d.mu.Unlock()
	names := d.names
	d.names = nil
	return names
}
