//go:build unix

package mount

import (
	"context"
	"syscall"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/browse"
)

// file is an open file.
type file struct {
	node    *stored
	content *browse.File
}

func (s *stored) Open(_ context.Context, flags uint32) (fs.FileHandle, uint32, syscall.Errno) {
	if flags&syscall.O_ACCMODE != syscall.O_RDONLY {
		return nil, 0, syscall.EROFS
	}
	return &file{s, s.browser.Open(s.ctx, s.parent, &s.entry)}, fuse.FOPEN_KEEP_CACHE | fuse.FOPEN_NOFLUSH, 0
}

// Read gives all or nothing, since the kernel takes a short answer for the end of the file.
func (f *file) Read(_ context.Context, dest []byte, offset int64) (fuse.ReadResult, syscall.Errno) {
	n, err := f.content.Fill(dest, offset)
	if err != nil {
		return nil, f.node.errno("", err)
	}
	return fuse.ReadResultData(dest[:n]), 0
}

// Lseek is asked only for holes and data.
func (f *file) Lseek(_ context.Context, from uint64, whence uint32) (uint64, syscall.Errno) {
	size, hole := f.node.entry.Content.Size, whence == unix.SEEK_HOLE
	if from >= uint64(size) {
		return 0, syscall.ENXIO
	}
	at, err := f.content.Next(int64(from), hole)
	if err != nil {
		return 0, f.node.errno("", err)
	} else if at == size && !hole {
		return 0, syscall.ENXIO
	}
	return uint64(at), 0
}

func (f *file) Release(context.Context) syscall.Errno {
	f.content.Close()
	return 0
}
