package restore

import (
	"strconv"

	"github.com/casstor/casstor/internal/tree"
)

// ownerOf returns tree.NoID, which changes no owner, for a name that is unknown here.
func (s *session) ownerOf(e *tree.Entry) (uid, gid uint32) {
	if uid, gid = s.owners.Of(e); (uid == tree.NoID || gid == tree.NoID) && !s.notedOwners.Swap(true) {
		s.report.Notef("owners that this machine does not know, as in %s:%s, are left unset", e.User, e.Group)
	}
	return uid, gid
}

// ownerName is for a destination that has only names. An owner without one goes by
// its number, except for the 0 that a system without numbers records.
func ownerName(name string, id uint32) string {
	if name != "" || id == 0 || id == tree.NoID {
		return name
	}
	return strconv.FormatUint(uint64(id), 10)
}
