package packed

import (
	"context"
	"crypto/sha256"
	"encoding/binary"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

const (
	// These are stored.
	noticePrefix = "doomed-"
	noticeMagic  = "cassdoom"

	// maxDoomed bounds a notice's packs, and its records. The rest are left for the next.
	maxDoomed     = 50_000
	maxNoticeSize = backend.MaxRecordSize
)

// notice says that no writer but these can have seen its packs unmarked, or its records live.
// That stays true, so notices need no order, and to lose one costs only time.
type notice struct {
	name    blob.Name
	writers []blob.Owner
	packs   []blob.ID
	records []recordDigest
}

type recordDigest [16]byte

func digestOf(key backend.RecordKey) recordDigest {
	sum := sha256.Sum256([]byte(blob.RecordName(key)))
	return recordDigest(sum[:])
}

func noticeNames(inTmp []string) (names []blob.Name) {
	for _, name := range inTmp {
		if id, ok := blob.ParseTmpName(noticePrefix, blob.Name(name)); ok {
			names = append(names, blob.TmpName(noticePrefix, id))
		}
	}
	return names
}

func (n *notice) encode() []byte {
	out := []byte(noticeMagic)
	for _, count := range []int{len(n.writers), len(n.packs), len(n.records)} {
		out = binary.LittleEndian.AppendUint32(out, uint32(count))
	}
	for _, owner := range n.writers {
		out = append(out, owner[:]...)
	}
	for _, id := range n.packs {
		out = append(out, id[:]...)
	}
	for _, digest := range n.records {
		out = append(out, digest[:]...)
	}
	return binary.LittleEndian.AppendUint32(out, blob.Checksum(0, out))
}

func readNotice(ctx context.Context, from blob.Store, name blob.Name) (*notice, error) {
	file, size, err := from.Open(ctx, name)
	if err != nil {
		return nil, err
	}
	data, err := blob.ReadAll(file, size, maxNoticeSize)
	if err != nil {
		return nil, err
	}
	return parseNotice(name, data)
}

func parseNotice(name blob.Name, data []byte) (*notice, error) {
	const headSize, sumSize = len(noticeMagic) + 3*4, 4
	end := len(data) - sumSize
	if end < headSize || string(data[:len(noticeMagic)]) != noticeMagic || blob.Checksum(0, data[:end]) != binary.LittleEndian.Uint32(data[end:]) {
		return nil, blob.ErrCorrupt
	}
	count := func(i int) int64 { return int64(binary.LittleEndian.Uint32(data[len(noticeMagic)+4*i:])) }
	n, rest := &notice{name: name}, data[headSize:end]
	if count(0)*int64(len(blob.Owner{}))+count(1)*int64(len(blob.ID{}))+count(2)*int64(len(recordDigest{})) != int64(len(rest)) {
		return nil, blob.ErrCorrupt
	}
	for range count(0) {
		n.writers, rest = append(n.writers, blob.Owner(rest)), rest[len(blob.Owner{}):]
	}
	for range count(1) {
		n.packs, rest = append(n.packs, blob.ID(rest)), rest[len(blob.ID{}):]
	}
	for range count(2) {
		n.records, rest = append(n.records, recordDigest(rest)), rest[len(recordDigest{}):]
	}
	return n, nil
}
