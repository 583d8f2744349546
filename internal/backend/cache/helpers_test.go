package cache_test

import (
	"bytes"
	"context"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cache"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

const cacheSize = 4 << 20

// client has a cache in front of a local repository, and counts the objects that it asks of that.
type client struct {
	*repo.Repository
	t                *testing.T
	repoDir, dir     string
	fetched, scoured atomic.Int64
	// garble spoils what Get gives, as one bad replica would.
	garble atomic.Bool
}

type remote struct {
	backend.Backend
	client *client
}

func (r remote) Get(ctx context.Context, refs []object.Ref, found func(int, []byte)) error {
	r.client.fetched.Add(int64(len(refs)))
	return r.Backend.Get(ctx, refs, func(i int, stored []byte) {
		if r.client.garble.Load() {
			stored[len(stored)/2]++
		}
		found(i, stored)
	})
}

func (r remote) Copies(ctx context.Context, ref object.Ref, accept func([]byte) bool) error {
	r.client.scoured.Add(1)
	return r.Backend.Copies(ctx, ref, accept)
}

func (remote) Close() error { return nil }

func newClient(t *testing.T, dir, password string) *client {
	r, repoDir := testkit.NewRepoWith(t, repo.InitOptions{BlockSize: 16 << 10, Compression: repo.CompressionOff, Password: password})
	c := &client{t: t, repoDir: repoDir, dir: dir}
	v, err := repository.Open(t.Context(), cache.Wrap(remote{testkit.Inner(r).Backend(), c}, dir, cacheSize), repository.Unlock{Password: password})
	testkit.Must(t, err)
	c.Repository = (*repo.Repository)(v)
	t.Cleanup(func() { testkit.Must(t, c.Close()) })
	return c
}

func (c *client) store(name string, data []byte) {
	c.t.Helper()
	_, err := store.Stream(c.t.Context(), c.Repository, bytes.NewReader(data), name, store.Options{})
	testkit.Must(c.t, err)
}

// read restores a file, and returns how many objects that fetched.
func (c *client) read(path string, want []byte) int64 {
	c.t.Helper()
	c.fetched.Store(0)
	c.scoured.Store(0)
	var got bytes.Buffer
	result, err := restore.Stream(c.t.Context(), c.Repository, path, &got, restore.Options{})
	if testkit.Must(c.t, err); !bytes.Equal(got.Bytes(), want) {
		c.t.Fatalf("%s has the wrong bytes", path)
	}
	asked := c.fetched.Load() + c.scoured.Load()
	if asked == 0 && result.FetchedBytes != 0 {
		c.t.Errorf("%s reports %d bytes fetched, and all came from the cache", path, result.FetchedBytes)
	}
	return asked
}

func (c *client) file() string {
	c.t.Helper()
	files, _ := filepath.Glob(filepath.Join(c.dir, "*", "ring-*"))
	if len(files) != 1 {
		c.t.Fatalf("the cache has the files %q", files)
	}
	return files[0]
}
