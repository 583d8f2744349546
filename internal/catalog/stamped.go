package catalog

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/stamp"
	"github.com/casstor/casstor/internal/repository"
)

// A server cannot open what its clients record, so their records are judged here. One with an
// intact stamp is just as it was sent. If it is not what its sender said, it never was a version,
// and is no damage that a cleanup would have to stop for.

// openVersion says isJunk of such a record.
func (c Catalog) openVersion(log backend.Partition, record repository.Record) (v Version, isJunk bool, err error) {
	if err = record.Err; err == nil {
		v, err = parseVersion(record.Data)
	}
	s := record.Stamp
	if s == nil {
		return v, false, err
	}
	name, nameErr := ParseName(string(v.Name))
	if err != nil || nameErr != nil || name != v.Name || c.partition(backend.Versions, name) != log || v.Folder != (s.Kind == stamp.Folder) {
		return Version{}, true, nil
	}
	if v.Owners, v.Arrival = s.Owners, s.Arrival; v.Time.After(s.Time) {
		v.Time = s.Time
	}
	return v, false, nil
}

// foreignFolder returns what stands for a folder whose mark a server does not show.
func (c Catalog) foreignFolder(log backend.Partition, name Name, refusal error) (_ Item, isFolder bool) {
	foreign, ok := errors.AsType[*backend.ForeignLog](refusal)
	if !ok {
		return Item{}, false
	}
	// No version is as short as this, since it has a root. A labelled mark is longer, but has names listed in it.
	longest := Version{Name: name, Folder: true, Time: time.Unix(1<<33, int64(time.Second-1))}
	isFolder = foreign.IsFolder || (foreign.TopSize > 0 && foreign.TopSize <= len(c.repository.SealRecord(backend.RecordKey{}, longest.encode())))
	return Item{Version: Version{Name: name, Number: 1, Folder: true}, log: log, records: []backend.Slot{firstSlot(1)}, shown: firstSlot(1)}, isFolder
}

// isForeign tells the names that a client's listings leave out.
func isForeign(err error) bool {
	_, ok := errors.AsType[*backend.ForeignLog](err)
	return ok
}

// AllOwners is Owners, with the zero Owner for a version that has none.
func (v *Version) AllOwners() []bundle.Owner {
	if len(v.Owners) == 0 {
		return []bundle.Owner{0}
	}
	return v.Owners
}

// inheritOwners notes that v, which may rest on had, has entries of from.
func (v *Version) inheritOwners(had []bundle.Owner, from *Version) {
	all := slices.Compact(slices.Sorted(slices.Values(slices.Concat(had, from.AllOwners()))))
	if v.Owners = all; len(all) == 1 && all[0] == 0 {
		v.Owners = nil
	}
}

// Stray returns the live version NAME@NUMBER if it came through a server, or nil. It goes by no
// folder: a client can record one below another name's versions, where no path leads.
func (c Catalog) Stray(ctx context.Context, path string) (*Item, error) {
	text, s, _ := cutSelector(path)
	name, err := ParseName(text)
	if isVersion := err == nil && s.numbered; !isVersion || c.repository.IsServed() {
		return nil, nil
	}
	for item, err := range c.Log(ctx, name) {
		if err != nil {
			return nil, err
		} else if s.selects(&item) && !item.Folder && len(item.Owners) > 0 {
			return &item, nil
		}
	}
	return nil, nil
}
