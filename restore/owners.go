package restore

import (
	"os/user"
	"strconv"
	"sync"

	"github.com/casstor/casstor/internal/tree"
)

// owners finds this machine's numbers for the owners that were stored by name alone.
type owners struct {
	mu    sync.Mutex
	known map[[2]string][2]uint32
	noted bool
}

// ownerOf returns tree.NoID, which changes no owner, for a name that is unknown here.
func (s *session) ownerOf(e *tree.Entry) (uid, gid uint32) {
	const remembered = 16 << 10
	if e.UID != tree.NoID || e.GID != tree.NoID {
		return e.UID, e.GID
	}
	o := &s.owners
	o.mu.Lock()
	defer o.mu.Unlock()
	names := [2]string{e.User, e.Group}
	ids, known := o.known[names]
	if !known {
		if o.known == nil || len(o.known) == remembered {
			o.known = map[[2]string][2]uint32{}
		}
		ids = lookUpOwner(e.User, e.Group)
		o.known[names] = ids
	}
	if !o.noted && (ids[0] == tree.NoID || ids[1] == tree.NoID) {
		o.noted = true
		s.report.Notef("owners that this machine does not know, as in %s:%s, are left unset", e.User, e.Group)
	}
	return ids[0], ids[1]
}

// lookUpOwner takes a name of digits for that number, as chown does.
func lookUpOwner(userName, groupName string) [2]uint32 {
	if u, err := user.Lookup(userName); err == nil {
		userName = u.Uid
	}
	if g, err := user.LookupGroup(groupName); err == nil {
		groupName = g.Gid
	}
	return [2]uint32{parseID(userName), parseID(groupName)}
}

func parseID(text string) uint32 {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return tree.NoID
	}
	return uint32(id)
}

// ownerName is for a destination that has only names. An owner without one goes by
// its number, except for the 0 that a system without numbers records.
func ownerName(name string, id uint32) string {
	if name != "" || id == 0 || id == tree.NoID {
		return name
	}
	return strconv.FormatUint(uint64(id), 10)
}
