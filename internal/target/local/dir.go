package local

import (
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/target"
	"github.com/casstor/casstor/internal/tree"
)

type dir struct {
	*fsys.Dir
	disk *disk
}

func (t *disk) wrap(d *fsys.Dir, err error) (target.Dir, error) {
	if err != nil {
		return nil, err
	}
	return dir{d, t}, nil
}

func (d dir) describe(info fsys.Info, err error) (target.Info, error) {
	return target.Info{Info: info, IsMine: int(info.UID) == d.disk.uid}, err
}

func (d dir) Stat() (target.Info, error)              { return d.describe(d.Dir.Stat()) }
func (d dir) Lstat(name string) (target.Info, error)  { return d.describe(d.Dir.Lstat(name)) }
func (d dir) OpenDir(name string) (target.Dir, error) { return d.disk.wrap(d.Dir.OpenDir(name)) }
func (d dir) OpenToTraverse(name string) (target.Dir, error) {
	return d.disk.wrap(d.Dir.OpenToTraverse(name))
}
func (d dir) Chmod(name string, mode uint32) error { return d.Node(name).Chmod(mode) }
func (d dir) RemoveDefaultACL() error              { return d.Self().RemoveXattr(tree.DefaultACL) }

func (d dir) SetMetadata(e *tree.Entry, prune bool) error {
	return d.disk.setMetadata(d.Self(), e, prune)
}
