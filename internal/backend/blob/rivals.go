package blob

import (
	"bytes"
	"crypto/sha256"
	"path"
	"strings"
)

// A Method is how a draft gets a contested name. The values are stored in its ID, after a digest
// of that name, so that rivals can find it. docs/format.md has the rules.
type Method byte

const (
	ByLink Method = iota
	// ByRename may replace what is there, and so has to stop all rivals first.
	ByRename
)

func digest(record Name) []byte {
	sum := sha256.Sum256([]byte(record))
	return sum[:7]
}

// DraftID keeps the end of id, which has its Owner.
func (m Method) DraftID(record Name, id ID) ID {
	id[copy(id[:], digest(record))] = byte(m)
	return id
}

// MethodOf fails unless draft is named for record.
func MethodOf(record, draft Name) (_ Method, isNamed bool) {
	id, ok := ParseID(strings.TrimPrefix(path.Base(string(draft)), UnclaimedDraft))
	rest, isNamed := bytes.CutPrefix(id[:], digest(record))
	return Method(rest[0]), ok && isNamed
}

// IsRival reports whether a draft of record that lands by m could replace other, or be replaced by it.
func (m Method) IsRival(record, other Name) bool {
	theirs, isNamed := MethodOf(record, other)
	return isNamed && (m == ByRename || theirs == ByRename)
}
