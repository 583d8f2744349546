package owners

import (
	"os/user"
	"strconv"
	"sync"

	"github.com/casstor/casstor/internal/tree"
)

const remembered = 16 << 10

// database is called as getent calls it.
type database string

const (
	users  database = "passwd"
	groups database = "group"
)

// account is a user or a group. It is zero for one that is not known.
type account struct{ name, id string }

// query has either a name or an id.
type query struct {
	db database
	account
}

// accounts remembers misses too, since each costs a process. It is safe for concurrent use.
type accounts struct {
	mu     sync.Mutex
	known  map[query]account
	getent getent
}

// nameOf returns "" for an id that has no name that can be stored.
func (a *accounts) nameOf(db database, id uint32) string {
	name := a.find(query{db, account{id: strconv.FormatUint(uint64(id), 10)}}).name
	if len(name) > tree.MaxOwnerSize {
		return ""
	}
	return name
}

// idOf takes an unknown name of digits for that number, as chown does.
func (a *accounts) idOf(db database, name string) uint32 {
	if found := a.find(query{db, account{name: name}}); found.id != "" {
		name = found.id
	}
	id, err := strconv.ParseUint(name, 10, 32)
	if err != nil {
		return tree.NoID
	}
	return uint32(id)
}

func (a *accounts) find(q query) account {
	a.mu.Lock()
	defer a.mu.Unlock()
	found, known := a.known[q]
	if known {
		return found
	}
	if found = q.askLibrary(); found == (account{}) {
		found = a.getent.find(q.db, q.name+q.id)
	}
	if a.known == nil || len(a.known) == remembered {
		a.known = map[query]account{}
	}
	a.known[q] = found
	return found
}

func (q query) askLibrary() account {
	findUser, findGroup := user.Lookup, user.LookupGroup
	if q.id != "" {
		findUser, findGroup = user.LookupId, user.LookupGroupId
	}
	if q.db == users {
		if u, err := findUser(q.name + q.id); err == nil {
			return account{u.Username, u.Uid}
		}
	} else if g, err := findGroup(q.name + q.id); err == nil {
		return account{g.Name, g.Gid}
	}
	return account{}
}
