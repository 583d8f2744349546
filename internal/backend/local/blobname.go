package local

import (
	"crypto/rand"
	"encoding/hex"
	"path"
	"strings"

	"github.com/casstor/casstor/internal/backend"
)

// blobName is a blob's path in the repository, with slashes.
type blobName string

// These are stored.
const (
	configFile = "config"
	packsDir   = "packs"
	indexDir   = "index"
	damagedDir = "damaged"
	markSuffix = ".hollow"
)

// indexPageSize is how much of an index file is read at once.
const indexPageSize = 4084

// blobKind is how a blob is used, which a Store may keep it by.
type blobKind int

const (
	// kindRecord is small, and its name is contested.
	kindRecord blobKind = iota
	kindPack
	kindIndexFile
	// kindMark is empty, and tells writers not to rely on its pack.
	kindMark
)

// kind is also that of the blobs below n.
func (n blobName) kind() blobKind {
	switch top, _, _ := strings.Cut(string(n), "/"); {
	case top == packsDir && strings.HasSuffix(string(n), markSuffix):
		return kindMark
	case top == packsDir, top == damagedDir:
		return kindPack
	case top == indexDir:
		return kindIndexFile
	}
	return kindRecord
}

// id is zero for a record.
func (n blobName) id() fileID {
	id, _ := parseFileID(strings.TrimSuffix(path.Base(string(n)), markSuffix))
	return id
}

func packName(id fileID) blobName {
	name := id.String()
	return blobName(path.Join(packsDir, name[:2], name))
}

func markName(id fileID) blobName    { return packName(id) + markSuffix }
func indexName(id fileID) blobName   { return blobName(path.Join(indexDir, id.String())) }
func damagedName(id fileID) blobName { return blobName(path.Join(damagedDir, id.String())) }

func partitionName(p backend.Partition) blobName {
	return blobName(path.Join(string(p.Table), p.ID.String()))
}

func recordName(key backend.RecordKey) blobName {
	if key == backend.ConfigKey() {
		return configFile
	}
	return partitionName(key.Partition) + "/" + blobName(key.Slot)
}

// fileID is the random name of a pack or a run.
type fileID [16]byte

func newFileID() (id fileID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

func (id fileID) String() string { return hex.EncodeToString(id[:]) }

func parseFileID(name string) (id fileID, ok bool) {
	raw, err := hex.DecodeString(name)
	copy(id[:], raw)
	return id, err == nil && id.String() == name
}

// pack is a pack file as it was written.
type pack struct {
	id   fileID
	size uint32
}
