package blob

import (
	"errors"
	"path"
	"strings"
	"time"
)

// TmpDir has the drafts, claims and leases. It is stored, and so are the prefixes of their names.
const (
	TmpDir = "tmp"
	// ClaimedDraft is that of a draft whose maker has a claim, and of a writer's claim itself.
	ClaimedDraft = ""
	// UnclaimedDraft is that of a record that relies on no content.
	UnclaimedDraft = "record-"
	IndexDraft     = "index-"
	// CleanupClaim is that of the claim that writers revoke.
	CleanupClaim = "gc-"
)

// ErrWithdrawn means that a rival or a cleanup has deleted a draft, which is how they stop it.
var ErrWithdrawn = errors.New("other processes keep getting in the way; try again")

// Info describes a file, or with IsDir a directory. Modified is by the storage's clock.
type Info struct {
	Name     Name
	Size     int64
	Modified time.Time
	IsDir    bool
}

// TmpName is the name of a file in TmpDir.
func TmpName(prefix string, id ID) Name { return Name(TmpDir + "/" + prefix + id.String()) }

// ParseTmpName undoes TmpName, and takes the name with or without TmpDir.
func ParseTmpName(prefix string, name Name) (ID, bool) {
	rest, hasPrefix := strings.CutPrefix(path.Base(string(name)), prefix)
	id, ok := ParseID(rest)
	return id, ok && hasPrefix
}

// DraftName is where a pack or an index file is written before it gets its name.
func DraftName(of Name) Name {
	if of.Kind() == KindIndexFile {
		return TmpName(IndexDraft, of.ID())
	}
	return TmpName(ClaimedDraft, of.ID())
}

// Owner is how the IDs of a claim, and of the packs and drafts that are made under it, end.
type Owner [6]byte

// Owner returns the end of id.
func (id ID) Owner() Owner { return Owner(id[len(id)-len(Owner{}):]) }

// NewID returns an ID that o owns. Of the zero Owner it is all random.
func (o Owner) NewID() ID {
	id := NewID()
	if o != (Owner{}) {
		copy(id[len(id)-len(o):], o[:])
	}
	return id
}
