//go:build linux || darwin

package fsys

import (
	"container/list"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"slices"
	"sync"

	"golang.org/x/sys/unix"
)

// errMoved must not pass for the absence of a file in the directory.
var errMoved = errors.New("a directory above it was moved or removed meanwhile")

func maxOpenFiles() int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return 256 // the lowest that systems start with
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// dirCache bounds the descriptors of the directories below one root, so that a tree may
// be wider and deeper than the process's limit. It closes those that were used longest
// ago, and opens them again from their parents when they are next used.
type dirCache struct {
	limit int

	mu sync.Mutex
	// recent has each *Dir with a descriptor, but the root.
	recent list.List
}

// dirHandle is guarded by its cache.
type dirHandle struct {
	cache *dirCache
	flags int
	fd    int
	// users keep fd from being closed.
	users   int
	element *list.Element
	// identity is what fd stood for when the cache closed it.
	identity Identity
	closed   bool
}

func newRoot(path string, fd int) *Dir {
	return &Dir{name: path, handle: dirHandle{cache: &dirCache{limit: maxOpenFiles() / 4}, fd: fd}}
}

func (d *Dir) newChild(name string, fd, flags int) *Dir {
	c := d.handle.cache
	child := &Dir{parent: d, name: name, handle: dirHandle{cache: c, flags: flags}}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(child, fd)
	return child
}

// use calls do with d's descriptor.
func (d *Dir) use(do func(fd int) error) error {
	fd, err := d.acquire()
	if err != nil {
		return err
	}
	defer d.release()
	return do(fd)
}

// KeepOpen keeps d usable until it is closed, even if its permissions come to forbid opening it.
func (d *Dir) KeepOpen() error {
	_, err := d.acquire()
	return err
}

func (d *Dir) acquire() (fd int, err error) {
	h := &d.handle
	h.cache.mu.Lock()
	defer h.cache.mu.Unlock()
	if h.fd == noDescriptor {
		if err := h.cache.reopen(d); err != nil {
			return noDescriptor, err
		}
	}
	if h.users++; h.element != nil {
		h.cache.recent.MoveToFront(h.element)
	}
	return h.fd, nil
}

func (d *Dir) release() {
	d.handle.cache.mu.Lock()
	defer d.handle.cache.mu.Unlock()
	d.handle.users--
}

// Close closes d, after the last use of it and of the directories below it.
func (d *Dir) Close() {
	d.handle.cache.mu.Lock()
	defer d.handle.cache.mu.Unlock()
	d.handle.closed = true
	d.handle.cache.drop(d)
}

// add makes room among the others, which it may lack while they are all in use.
func (c *dirCache) add(d *Dir, fd int) {
	for element := c.recent.Back(); element != nil && c.recent.Len() >= c.limit; {
		idle := element.Value.(*Dir)
		if element = element.Prev(); idle.handle.users > 0 {
			continue
		}
		if info, err := fstat(idle.handle.fd); err == nil {
			idle.handle.identity = info.Identity
			c.drop(idle)
		}
	}
	d.handle.fd, d.handle.element = fd, c.recent.PushFront(d)
}

func (c *dirCache) drop(d *Dir) {
	h := &d.handle
	if h.fd != noDescriptor {
		_ = unix.Close(h.fd)
	}
	if h.element != nil {
		c.recent.Remove(h.element)
	}
	h.fd, h.element = noDescriptor, nil
}

// reopen opens d from the nearest directory above it that is open. Of those between, it
// keeps the ones 1, 2, 4 and so on levels up, so that climbing a deep tree is not quadratic.
func (c *dirCache) reopen(d *Dir) error {
	var chain []*Dir
	for ; d.handle.fd == noDescriptor; d = d.parent {
		if d.handle.closed {
			return fs.ErrClosed
		}
		chain = append(chain, d)
	}
	isKept := true
	for levels, d := range slices.Backward(chain) {
		fd, err := d.openAgain()
		if !isKept {
			c.drop(d.parent)
		}
		if err != nil {
			return err
		}
		c.add(d, fd)
		isKept = levels&(levels-1) == 0
	}
	return nil
}

// openAgain refuses whatever has taken d's name since.
func (d *Dir) openAgain() (int, error) {
	fd, err := openAt(d.parent.handle.fd, d.name, d.handle.flags)
	if errors.Is(err, fs.ErrNotExist) {
		return noDescriptor, errMoved
	} else if err != nil {
		return noDescriptor, fmt.Errorf("return to the directory %s: %w", d.name, err)
	}
	info, err := fstat(fd)
	if err == nil && info.Identity != d.handle.identity {
		err = errMoved
	}
	if err != nil {
		_ = unix.Close(fd)
	}
	return fd, err
}
