package repository

import "github.com/casstor/casstor/internal/backend/cache"

// Cached returns v reading through the client's cache, if it has one. It serves those
// who want only the bytes. Whoever judges the repository, or builds a version on what
// they read, must not use it: the cache may have what the repository has lost.
func (v *Repository) Cached() *Repository {
	cached := *v
	cached.cache = cache.Open(v.backend, v.id)
	return &cached
}

// CachedOnce is Cached for one pass over size bytes, as cache.View.Once describes.
func (v *Repository) CachedOnce(size int64) *Repository {
	cached := v.Cached()
	cached.cache = cached.cache.Once(size)
	return cached
}
