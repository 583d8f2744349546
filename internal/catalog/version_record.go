package catalog

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/stamp"
	"github.com/casstor/casstor/internal/format/wire"
	"github.com/casstor/casstor/internal/tree"
)

const (
	fieldName wire.Number = iota + 1
	fieldFolder
	fieldSec
	fieldNsec
	fieldRoot
	fieldHost
	fieldSource
	fieldTag
	fieldFiles
	fieldBytes
	fieldSkipped
	fieldNewBytes
	fieldStoredBytes
	fieldInheritedSec
	fieldInheritedNsec
	fieldExclusions
	fieldGap
	fieldEditedHost
	fieldEditedSource
	fieldRecurs
	fieldDefaultName
	fieldEmptied
	fieldOwner
	fieldArrived
	fieldArrivalGap
	fieldArrivalPace
	fieldBegan
	fieldImported
)

// encodeChecked refuses a record that would not parse, and so would be a backup that
// does not restore.
func (v *Version) encodeChecked() ([]byte, error) {
	data := v.encode()
	if _, err := parseVersion(data); err != nil {
		return nil, fmt.Errorf("the version's record is past a limit: %s", err.Error())
	}
	return data, nil
}

// encode leaves the number to the slot, which the seal covers.
func (v *Version) encode() []byte {
	var r wire.Record
	r.String(fieldName, string(v.Name))
	r.Bool(fieldFolder, v.Folder)
	r.Int(fieldSec, v.Time.Unix())
	r.Uint(fieldNsec, uint64(v.Time.Nanosecond()))
	r.Bytes(fieldRoot, v.Root.Encode(nil))
	r.String(fieldHost, v.Host)
	r.String(fieldSource, v.Source)
	for _, tag := range v.Tags {
		r.String(fieldTag, tag)
	}
	r.Uint(fieldFiles, uint64(v.Files))
	r.Uint(fieldBytes, uint64(v.Bytes))
	r.Uint(fieldSkipped, uint64(v.Skipped))
	r.Uint(fieldNewBytes, uint64(v.NewBytes))
	r.Uint(fieldStoredBytes, uint64(v.StoredBytes))
	if !v.Inherited.IsZero() {
		r.Int(fieldInheritedSec, v.Inherited.Unix())
		r.Uint(fieldInheritedNsec, uint64(v.Inherited.Nanosecond()))
	}
	r.Bytes(fieldExclusions, v.Exclusions.encode())
	for _, g := range v.ListedGaps {
		r.Bytes(fieldGap, g.encode())
	}
	r.String(fieldEditedHost, v.Lineage.Edited.Host)
	r.String(fieldEditedSource, v.Lineage.Edited.Source)
	r.Bool(fieldRecurs, v.Lineage.Recurs)
	r.Bool(fieldDefaultName, v.Lineage.DefaultName)
	r.Int(fieldEmptied, v.Lineage.Emptied)
	for _, owner := range v.Owners {
		r.Bytes(fieldOwner, binary.LittleEndian.AppendUint64(nil, uint64(owner)))
	}
	if !v.Arrival.Time.IsZero() {
		r.Int(fieldArrived, v.Arrival.Time.UnixNano())
	}
	r.Uint(fieldArrivalGap, uint64(v.Arrival.Gap))
	r.Uint(fieldArrivalPace, uint64(v.Arrival.Pace))
	if !v.Began.IsZero() {
		r.Int(fieldBegan, v.Began.UnixNano())
	}
	r.Bytes(fieldImported, v.Imported.encode())
	r.Unknown(v.Unknown)
	return r
}

func parseVersion(data []byte) (v Version, err error) {
	var began, inherited tree.Time
	var root []byte
	r := wire.NewReader(data)
	for r.Next() {
		switch r.Number() {
		case fieldName:
			v.Name = Name(r.String(maxNameSize))
		case fieldFolder:
			v.Folder = r.Bool()
		case fieldSec:
			began.Sec = r.Int()
		case fieldNsec:
			began.Nsec = uint32(r.Uint(uint64(time.Second - 1)))
		case fieldRoot:
			root = r.Bytes(tree.MaxEntrySize)
		case fieldHost:
			v.Host = r.String(MaxTextSize)
		case fieldSource:
			v.Source = r.String(MaxTextSize)
		case fieldTag:
			v.Tags = append(v.Tags, r.String(maxTagSize))
			r.Require(len(v.Tags) <= maxTags && v.Tags[len(v.Tags)-1] != "")
		case fieldFiles:
			v.Files = r.Count()
		case fieldBytes:
			v.Bytes = r.Count()
		case fieldSkipped:
			v.Skipped = r.Count()
		case fieldNewBytes:
			v.NewBytes = r.Count()
		case fieldStoredBytes:
			v.StoredBytes = r.Count()
		case fieldInheritedSec:
			inherited.Sec = r.Int()
		case fieldInheritedNsec:
			inherited.Nsec = uint32(r.Uint(uint64(time.Second - 1)))
		case fieldExclusions:
			v.Exclusions = parseExclusions(r.Bytes(MaxExclusionsSize))
		case fieldGap:
			g, ok := parseGap(r.Bytes(maxGapsSize))
			v.ListedGaps = append(v.ListedGaps, g)
			r.Require(ok && len(v.ListedGaps) <= maxGaps)
		case fieldEditedHost:
			v.Lineage.Edited.Host = r.String(MaxTextSize)
		case fieldEditedSource:
			v.Lineage.Edited.Source = r.String(MaxTextSize)
		case fieldRecurs:
			v.Lineage.Recurs = r.Bool()
		case fieldDefaultName:
			v.Lineage.DefaultName = r.Bool()
		case fieldEmptied:
			v.Lineage.Emptied = r.Int()
		case fieldOwner:
			const size = 8
			if owner := r.Bytes(size); r.Require(len(owner) == size && len(v.Owners) < stamp.MaxOwners) {
				v.Owners = append(v.Owners, bundle.Owner(binary.LittleEndian.Uint64(owner)))
			}
		case fieldArrived:
			v.Arrival.Time = time.Unix(0, r.Int())
		case fieldArrivalGap:
			v.Arrival.Gap = time.Duration(r.Count())
		case fieldArrivalPace:
			v.Arrival.Pace = time.Duration(r.Count())
		case fieldBegan:
			v.Began = time.Unix(0, r.Int())
		case fieldImported:
			var ok bool
			v.Imported, ok = parseImported(r.Bytes(maxImportedSize))
			r.Require(ok)
		default:
			v.Unknown = r.Unknown()
		}
	}
	if v.Time = began.Go(); inherited != (tree.Time{}) {
		v.Inherited = inherited.Go()
	}
	if err := r.Err(); err != nil || v.Folder {
		return v, err
	}
	v.Root, err = tree.ParseEntry(root)
	r.Require(v.Root.Type == tree.File || v.Root.Type == tree.Dir)
	return v, cmp.Or(err, r.Err())
}
