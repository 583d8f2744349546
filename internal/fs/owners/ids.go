package owners

import "github.com/casstor/casstor/internal/tree"

// IDs finds this machine's numbers for the owners that were stored by name alone. It is
// safe for concurrent use.
type IDs struct{ accounts accounts }

// Of returns tree.NoID for a name that is unknown here.
func (o *IDs) Of(e *tree.Entry) (uid, gid uint32) {
	if e.UID != tree.NoID || e.GID != tree.NoID {
		return e.UID, e.GID
	}
	return o.accounts.idOf(users, e.User), o.accounts.idOf(groups, e.Group)
}
