package tree

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/wire"
)

const (
	fieldType wire.Number = iota + 1
	fieldName
	fieldMode
	fieldUID
	fieldGID
	fieldUser
	fieldGroup
	fieldModSec
	fieldModNsec
	fieldChangeSec
	fieldChangeNsec
	fieldInode
	fieldSize
	fieldDepth
	fieldID
	fieldTarget
	fieldMajor
	fieldMinor
	fieldLinks
	fieldVolume
	fieldUnstable
	fieldXattr
)

const maxNsec = 999_999_999

// Encode appends e's fields to r.
func (e *Entry) Encode(r wire.Record) wire.Record {
	r.Uint(fieldType, uint64(e.Type))
	r.String(fieldName, e.Name)
	r.Uint(fieldMode, uint64(e.Mode))
	r.Uint(fieldUID, uint64(e.UID))
	r.Uint(fieldGID, uint64(e.GID))
	r.String(fieldUser, e.User)
	r.String(fieldGroup, e.Group)
	r.Int(fieldModSec, e.ModTime.Sec)
	r.Uint(fieldModNsec, uint64(e.ModTime.Nsec))
	r.Int(fieldChangeSec, e.ChangeTime.Sec)
	r.Uint(fieldChangeNsec, uint64(e.ChangeTime.Nsec))
	r.Uint(fieldInode, e.Inode)
	r.Uint(fieldSize, uint64(e.Content.Size))
	r.Uint(fieldDepth, uint64(e.Content.Depth))
	if !e.Content.IsHole() {
		r.Bytes(fieldID, e.Content.ID[:])
	}
	r.String(fieldTarget, e.Target)
	r.Uint(fieldMajor, uint64(e.Major))
	r.Uint(fieldMinor, uint64(e.Minor))
	r.Uint(fieldLinks, uint64(e.Links))
	r.Uint(fieldVolume, e.Volume)
	r.Bool(fieldUnstable, e.Unstable)
	for _, x := range e.Xattrs {
		r.String(fieldXattr, x.Name+"\x00"+x.Value)
	}
	r.Unknown(e.Unknown)
	return r
}

// ParseEntry undoes Encode. The name is not checked, since a root has none.
func ParseEntry(data []byte) (Entry, error) {
	var e Entry
	r := wire.NewReader(data)
	for r.Next() {
		e.parseField(&r)
	}
	if err := r.Err(); err != nil {
		return Entry{}, fmt.Errorf("an entry's %w", err)
	}
	if err := e.Content.Validate(); err != nil {
		return Entry{}, err
	}
	switch {
	case e.Type == 0, XattrsSize(e.Xattrs) > MaxXattrsSize:
	case (e.Type == Symlink) != (e.Target != ""), strings.Contains(e.Target, "\x00"):
	case e.Type != File && e.Content.IsHole() && e.Content.Size > 0:
	case e.Type != File && e.Type != Dir && e.Content.Size > 0:
	default:
		return e, nil
	}
	return Entry{}, fmt.Errorf("the entry %q is %w", e.Name, object.ErrCorrupt)
}

func (e *Entry) parseField(r *wire.Reader) {
	switch r.Number() {
	case fieldType:
		e.Type = Type(r.Uint(uint64(Socket)))
	case fieldName:
		e.Name = r.String(MaxNameSize)
	case fieldMode:
		e.Mode = uint32(r.Uint(0o7777))
	case fieldUID:
		e.UID = r.Uint32()
	case fieldGID:
		e.GID = r.Uint32()
	case fieldUser:
		e.User = r.String(MaxOwnerSize)
	case fieldGroup:
		e.Group = r.String(MaxOwnerSize)
	case fieldModSec:
		e.ModTime.Sec = r.Int()
	case fieldModNsec:
		e.ModTime.Nsec = uint32(r.Uint(maxNsec))
	case fieldChangeSec:
		e.ChangeTime.Sec = r.Int()
	case fieldChangeNsec:
		e.ChangeTime.Nsec = uint32(r.Uint(maxNsec))
	case fieldInode:
		e.Inode = r.Uint(math.MaxUint64)
	case fieldSize:
		e.Content.Size = r.Count()
	case fieldDepth:
		e.Content.Depth = uint8(r.Uint(object.MaxDepth))
	case fieldID:
		r.Require(copy(e.Content.ID[:], r.Bytes(len(object.ID{}))) == len(object.ID{}))
	case fieldTarget:
		e.Target = r.String(MaxTargetSize)
	case fieldMajor:
		e.Major = r.Uint32()
	case fieldMinor:
		e.Minor = r.Uint32()
	case fieldLinks:
		e.Links = r.Uint32()
	case fieldVolume:
		e.Volume = r.Uint(math.MaxUint64)
	case fieldUnstable:
		e.Unstable = r.Bool()
	case fieldXattr:
		name, value, found := strings.Cut(r.String(MaxXattrsSize), "\x00")
		if r.Require(found && name != "" && (len(e.Xattrs) == 0 || e.Xattrs[len(e.Xattrs)-1].Name < name)) {
			e.Xattrs = append(e.Xattrs, Xattr{name, value})
		}
	default:
		e.Unknown = r.Unknown()
	}
}

// AppendToListing appends e, behind its length, to a listing.
func (e *Entry) AppendToListing(listing []byte) []byte {
	start := len(listing)
	listing = e.Encode(listing)
	var length [binary.MaxVarintLen32]byte
	return slices.Insert(listing, start, length[:binary.PutUvarint(length[:], uint64(len(listing)-start))]...)
}

// AppendReadable is AppendToListing that refuses what a reader would, since that one stops
// there and loses all the later names too.
func (e *Entry) AppendReadable(listing []byte) ([]byte, error) {
	if err := CheckName(e.Name); err != nil {
		return listing, err
	}
	longer := e.AppendToListing(listing)
	record, _, err := splitRecord(longer[len(listing):])
	if err != nil && e.Unknown != "" { // which can leave too little room for a longer name or other content
		return listing, fmt.Errorf("with its fields from a later release, the entry %q would be past the limit of %d bytes", e.Name, MaxEntrySize)
	} else if err == nil {
		_, err = ParseEntry(record)
	}
	if err != nil { // not wrapped: nothing that is stored is damaged
		return listing, fmt.Errorf("%q cannot be stored, as it could not be read again: %s", e.Name, err.Error())
	}
	return longer, nil
}

// splitRecord returns the first entry's bytes and the number that it takes of
// listing, which is 0 if it is not all there.
func splitRecord(listing []byte) (record []byte, taken int, err error) {
	size, n := binary.Uvarint(listing)
	switch {
	case n < 0 || size > MaxEntrySize:
		return nil, 0, fmt.Errorf("an entry's length is %w", object.ErrCorrupt)
	case n == 0 || uint64(len(listing)-n) < size:
		return nil, 0, nil
	}
	return listing[n:][:size], n + int(size), nil
}

// isDirRecord saves parsing the entries that are of no interest.
func isDirRecord(record []byte) bool {
	r := wire.NewReader(record)
	return r.Next() && r.Number() == fieldType && r.Uint(math.MaxUint8) == uint64(Dir)
}
