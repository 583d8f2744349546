package repo

import (
	"context"
	"fmt"
	"io/fs"

	"github.com/casstor/casstor/internal/browse"
)

// FS returns a version, or a directory in one, as a file system. If path is a file,
// the file system holds that file alone, under the last element of its name. It stays
// on its version whatever is stored later, is safe for concurrent use, and works until
// ctx ends. Close its files before the repository.
//
// Files implement io.Seeker and io.ReaderAt. They fetch only the blocks that are read,
// and read ahead once reads come in sequence. Holes read as zeros, and devices, FIFOs
// and sockets as empty files. A read of damaged content fails with ErrDamaged.
//
// It implements fs.StatFS, fs.SubFS and fs.ReadLinkFS. Symbolic links are followed
// within it; one that is absolute or leads out of it dangles. Unlike fs.ValidPath it
// accepts names that are not UTF-8, so that every file can be reached.
func (r *Repository) FS(ctx context.Context, path string) (fs.FS, error) {
	t, err := r.catalog().Resolve(ctx, path)
	if err != nil {
		return nil, err
	}
	if t.Folder {
		return nil, fmt.Errorf("/%s %w, and has no versions", t.Name, ErrFolder)
	}
	return browse.New(r.inner()).FS(ctx, t.Entry), nil
}
