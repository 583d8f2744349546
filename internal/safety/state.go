package safety

import (
	"context"
	"fmt"
	"hash/crc32"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/repo"
)

// identity is what a version keeps wherever it goes: its tag, or else its time.
type identity string

func identityOf(tags []string, began time.Time) identity {
	if len(tags) > 0 {
		return identity(tags[0])
	}
	return identity(began.Format(time.RFC3339Nano))
}

// version is one that was listed and read whole.
type version struct {
	repo.Version
	// files has their bytes by path. A version that is a file has only "".
	files map[string]string
}

func (v version) identity() identity { return identityOf(v.Tags, v.Time) }

// state is the versions of a repository, by name and oldest first.
type state []version

func (s state) find(id identity) (found state) {
	return slices.DeleteFunc(slices.Clone(s), func(v version) bool { return v.identity() != id })
}

// String is the same for all runs that had the same effect.
func (s state) String() string {
	var out strings.Builder
	for _, v := range s {
		fmt.Fprintf(&out, "%s@%d%v", v.Name, v.Number, v.Tags)
		for _, path := range slices.Sorted(maps.Keys(v.files)) {
			fmt.Fprintf(&out, " %s:%x", path, crc32.ChecksumIEEE([]byte(v.files[path])))
		}
		out.WriteString("; ")
	}
	return out.String()
}

// observe reads every version. It fails unless all are whole, and a check agrees.
func observe(ctx context.Context, r *repo.Repository) (s state, err error) {
	for listed, err := range r.Versions(ctx, "") {
		v := version{Version: listed}
		if err == nil {
			v.files, err = readVersion(ctx, r, listed)
		}
		if err != nil {
			return nil, fmt.Errorf("%s@%d does not restore: %w", listed.Name, listed.Number, err)
		}
		s = append(s, v)
	}
	checked, err := gc.Check(ctx, r, gc.CheckOptions{})
	if err == nil && checked.Versions != int64(len(s)) {
		err = fmt.Errorf("%d versions exist, and no path leads to some: %s", checked.Versions, s)
	}
	return s, err
}

func readVersion(ctx context.Context, r *repo.Repository, v repo.Version) (map[string]string, error) {
	root, err := r.FS(ctx, fmt.Sprint(v.Name, "@", v.Number))
	if err != nil {
		return nil, err
	}
	files := map[string]string{}
	err = fs.WalkDir(root, ".", func(path string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		data, err := fs.ReadFile(root, path)
		if path == v.Name[strings.LastIndexByte(v.Name, '/')+1:] {
			path = ""
		}
		files[path] = string(data)
		return err
	})
	return files, err
}
