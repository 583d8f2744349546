package store

import (
	"os/user"
	"strconv"
	"sync"

	"github.com/casstor/casstor/internal/fsys"
	"github.com/casstor/casstor/internal/tree"
)

// describe returns all of an entry that a stat gives.
func (s *session) describe(name string, info fsys.Info) tree.Entry {
	e := tree.Entry{
		Type: info.Type, Name: name, Mode: info.Mode, UID: info.UID, GID: info.GID, ModTime: info.ModTime,
		Major: info.Major, Minor: info.Minor,
	}
	s.owners.name(&e)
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

// owners remembers the names of users and groups.
type owners struct {
	mu    sync.Mutex
	names map[[2]uint32][2]string
}

func (o *owners) name(e *tree.Entry) {
	const remembered = 16 << 10
	o.mu.Lock()
	defer o.mu.Unlock()
	ids := [2]uint32{e.UID, e.GID}
	names, known := o.names[ids]
	if !known {
		if u, err := user.LookupId(strconv.FormatUint(uint64(e.UID), 10)); err == nil && len(u.Username) <= tree.MaxOwnerSize {
			names[0] = u.Username
		}
		if g, err := user.LookupGroupId(strconv.FormatUint(uint64(e.GID), 10)); err == nil && len(g.Name) <= tree.MaxOwnerSize {
			names[1] = g.Name
		}
		if o.names == nil || len(o.names) == remembered {
			o.names = map[[2]uint32][2]string{}
		}
		o.names[ids] = names
	}
	e.User, e.Group = names[0], names[1]
}
