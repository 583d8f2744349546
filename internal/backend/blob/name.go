package blob

import (
	"crypto/rand"
	"encoding/hex"
	"path"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// Name is a blob's path in the repository, with slashes.
type Name string

// These are stored.
const (
	ConfigName      = "config"
	SpareConfigName = backend.SpareDir + "/" + ConfigName
	PacksDir        = "packs"
	IndexDir        = "index"
	DamagedDir      = "damaged"
	MarkSuffix      = ".hollow"
	LockName        = "lock"
	// MovedLockName is the lock after an upgrade. The first release cannot open the directory in the
	// lock's old place, and one that holds the lock takes that for its deletion.
	MovedLockName = LockName + "/" + LockName
)

// AllowsCreate is true of the names in a root that an interrupted Create leaves, or a fresh file system has.
func AllowsCreate(name string) bool {
	return name == TmpDir || name == string(backend.Keys) || name == backend.SpareDir || name == "lost+found"
}

// IndexPageSize is how much of an index file is read at once.
const IndexPageSize = 4084

// Kind is how a blob is used, which a Store may keep it by.
type Kind int

const (
	// KindRecord is small, and its name is contested.
	KindRecord Kind = iota
	KindPack
	KindIndexFile
	// KindMark is empty, and tells writers not to rely on its pack.
	KindMark
)

// Kind is also that of the blobs below n.
func (n Name) Kind() Kind {
	switch top, _, _ := strings.Cut(string(n), "/"); {
	case top == PacksDir && strings.HasSuffix(string(n), MarkSuffix):
		return KindMark
	case top == PacksDir, top == DamagedDir:
		return KindPack
	case top == IndexDir:
		return KindIndexFile
	}
	return KindRecord
}

// ID is zero for a record.
func (n Name) ID() ID {
	id, _ := ParseID(strings.TrimSuffix(path.Base(string(n)), MarkSuffix))
	return id
}

func PackName(id ID) Name {
	name := id.String()
	return Name(path.Join(PacksDir, name[:2], name))
}

func MarkName(id ID) Name    { return PackName(id) + MarkSuffix }
func IndexName(id ID) Name   { return Name(path.Join(IndexDir, id.String())) }
func DamagedName(id ID) Name { return Name(path.Join(DamagedDir, id.String())) }

func PartitionName(p backend.Partition) Name {
	return Name(path.Join(string(p.Table), p.ID.String()))
}

func RecordName(key backend.RecordKey) Name {
	switch key {
	case backend.ConfigKey():
		return ConfigName
	case backend.ConfigKey().Spare():
		return SpareConfigName
	}
	return PartitionName(key.Partition) + "/" + Name(key.Slot)
}

// ID is the random name of a pack or an index file.
type ID [16]byte

func NewID() (id ID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

func (id ID) String() string { return hex.EncodeToString(id[:]) }

func ParseID(name string) (id ID, ok bool) {
	raw, err := hex.DecodeString(name)
	copy(id[:], raw)
	return id, err == nil && id.String() == name
}

// Pack is a pack file as it was written.
type Pack struct {
	ID   ID
	Size uint32
}
