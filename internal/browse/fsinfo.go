package browse

import (
	"io/fs"
	"time"

	"github.com/casstor/casstor/internal/tree"
)

// info is an entry as an fs.FileInfo.
type info struct{ entry tree.Entry }

func infoOf(name string, e tree.Entry) info {
	e.Name, e.Xattrs, e.Unknown = name, nil, "" // a list of entries would keep all their attributes
	return info{e}
}

func (i info) Name() string       { return i.entry.Name }
func (i info) Size() int64        { return Size(&i.entry) }
func (i info) Mode() fs.FileMode  { return i.entry.FileMode() }
func (i info) ModTime() time.Time { return i.entry.ModTime.Go() }
func (i info) IsDir() bool        { return i.entry.Type == tree.Dir }
func (i info) Sys() any           { return nil }
func (i info) String() string     { return fs.FormatFileInfo(i) }

// Size returns the length of a file, or of a link's target.
func Size(e *tree.Entry) int64 {
	if e.Type == tree.File {
		return e.Content.Size
	}
	return int64(len(e.Target))
}
