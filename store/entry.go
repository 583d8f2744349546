package store

import (
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// describe returns all of an entry that a stat gives.
func (s *session) describe(name string, info fsys.Info) tree.Entry {
	e := tree.Entry{
		Type: info.Type, Name: name, Mode: info.Mode, UID: info.UID, GID: info.GID, ModTime: info.ModTime,
		Major: info.Major, Minor: info.Minor,
	}
	s.owners.Fill(&e)
	if info.Type == tree.File {
		e.Inode, e.ChangeTime = info.Inode, info.ChangeTime
	}
	if info.Type != tree.Dir && info.Links > 1 {
		e.Links, e.Inode = info.Links, info.Inode
		// Device numbers change between boots, so the usual one is left out.
		if info.Device != s.rootDevice {
			e.Volume = info.Device + 1
		}
	}
	return e
}
