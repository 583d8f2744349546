// Package owners names the users and groups of entries.
package owners

import (
	"os"
	"os/user"
	"strconv"
	"sync"
	"time"

	"github.com/casstor/casstor/internal/tree"
)

const remembered = 16 << 10

// Names remembers what it has looked up. It is safe for concurrent use.
type Names struct {
	mu    sync.Mutex
	names map[[2]uint32][2]string
}

// Fill sets an entry's names from its ids.
func (o *Names) Fill(e *tree.Entry) {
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

// NewEntry returns an entry that this process has made, and that was never on a disk.
func NewEntry(t tree.Type, mode uint32, made time.Time) *tree.Entry {
	e := &tree.Entry{
		Type: t, Mode: mode, ModTime: tree.TimeOf(made), UID: uint32(max(os.Geteuid(), 0)), GID: uint32(max(os.Getegid(), 0)),
	}
	new(Names).Fill(e)
	return e
}
