package owners

import (
	"os/user"
	"strconv"
	"sync"

	"github.com/casstor/casstor/internal/tree"
)

// IDs finds this machine's numbers for the owners that were stored by name alone. It is
// safe for concurrent use.
type IDs struct {
	mu    sync.Mutex
	known map[[2]string][2]uint32
}

// Of returns tree.NoID for a name that is unknown here.
func (o *IDs) Of(e *tree.Entry) (uid, gid uint32) {
	if e.UID != tree.NoID || e.GID != tree.NoID {
		return e.UID, e.GID
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	names := [2]string{e.User, e.Group}
	ids, known := o.known[names]
	if !known {
		if o.known == nil || len(o.known) == remembered {
			o.known = map[[2]string][2]uint32{}
		}
		ids = lookUp(e.User, e.Group)
		o.known[names] = ids
	}
	return ids[0], ids[1]
}

// lookUp takes a name of digits for that number, as chown does.
func lookUp(userName, groupName string) [2]uint32 {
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
