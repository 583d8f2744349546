package store

import (
	"github.com/casstor/casstor/internal/source"
	"github.com/casstor/casstor/internal/tree"
)

// describe gives an item all of its entry that a stat gives.
func (s *session) describe(it *item, info source.Info) {
	it.droppedACL = info.DroppedACL
	e := &it.entry
	*e = tree.Entry{
		Type: info.Type, Name: it.child.Name, Mode: info.Mode, UID: info.UID, GID: info.GID, ModTime: info.ModTime,
		Major: info.Major, Minor: info.Minor,
	}
	if info.HasOwnerNames {
		e.User, e.Group = tree.OwnerName(info.User), tree.OwnerName(info.Group)
	} else {
		s.owners.Fill(e)
	}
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
}
