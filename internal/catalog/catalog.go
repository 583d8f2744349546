package catalog

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/object"
	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/vault"
)

// ErrNotFound is wrapped when a name, a version or a path within one does not exist.
var ErrNotFound = errors.New("not found")

// Catalog reads and extends a repository's names.
type Catalog struct{ vault *vault.Vault }

// Of returns v's catalog.
func Of(v *vault.Vault) Catalog { return Catalog{v} }

// Item is a record of a name's log. With Damage set, only its Name, Number and
// Folder are known.
type Item struct {
	Version
	Damage error
}

func (c Catalog) partition(table backend.Table, name Name) backend.Partition {
	return backend.Partition{Table: table, ID: c.vault.Keys().Names.Sum([]byte(name))}
}

func (c Catalog) logKey(name Name, n Number) backend.RecordKey {
	return backend.RecordKey{Partition: c.partition(backend.Versions, name), Slot: backend.Slot(fmt.Sprintf("%019d", n))}
}

// childKey addresses the record that lists name in its folder.
func (c Catalog) childKey(name Name) backend.RecordKey {
	slot := backend.Slot(c.partition(backend.Names, name).ID.String())
	return backend.RecordKey{Partition: c.partition(backend.Names, name.Parent()), Slot: slot}
}

func parseItem(name Name, n Number, record vault.Record) Item {
	version, err := Version{}, record.Err
	if err == nil {
		version, err = parseVersion(record.Data)
	}
	if err != nil {
		version, err = Version{}, fmt.Errorf("the record of %s@%d is %w", name, n, object.ErrCorrupt)
	}
	version.Name, version.Number = name, n
	return Item{Version: version, Damage: err}
}

// Log yields a name's records, newest first.
func (c Catalog) Log(ctx context.Context, name Name) iter.Seq2[Item, error] {
	return func(yield func(Item, error) bool) {
		for record, err := range c.vault.Records(ctx, c.partition(backend.Versions, name)) {
			if err != nil {
				yield(Item{}, fmt.Errorf("read the versions of %s: %w", name, err))
				return
			}
			n, err := strconv.ParseInt(string(record.Slot), 10, 64)
			if err != nil || n < 1 || len(record.Slot) != 19 {
				continue // no writer fills such a slot
			}
			if !yield(parseItem(name, Number(n), record), nil) {
				return
			}
		}
	}
}

// Head returns what name is now, or nil if it is nothing.
func (c Catalog) Head(ctx context.Context, name Name) (*Item, error) {
	if name == "" {
		return &Item{Version: Version{Folder: true}}, nil
	}
	var head *Item
	for item, err := range c.Log(ctx, name) {
		if err != nil {
			return nil, err
		}
		head = &item
		break
	}
	if head != nil && head.Damage == nil {
		return head, nil
	}
	// Only a folder has children, so the loss of its record hides none of them.
	for _, err := range c.vault.Records(ctx, c.partition(backend.Names, name)) {
		return &Item{Version: Version{Name: name, Folder: true}}, err
	}
	return head, nil
}

// Children returns what is in a folder, sorted by name. A child whose very name
// is unreadable has its folder's name, and Damage.
func (c Catalog) Children(ctx context.Context, folder Name) ([]Item, error) {
	var children []Item
	for record, err := range c.vault.Records(ctx, c.partition(backend.Names, folder)) {
		if err != nil {
			return nil, fmt.Errorf("read the folder /%s: %w", folder, err)
		}
		head, err := c.childHead(ctx, folder, record)
		if err != nil {
			return nil, err
		}
		if head != nil { // or else a store died just before its first version
			children = append(children, *head)
		}
	}
	slices.SortFunc(children, func(a, b Item) int { return cmp.Compare(a.Name, b.Name) })
	return children, nil
}

func (c Catalog) childHead(ctx context.Context, folder Name, record vault.Record) (*Item, error) {
	name := folder.Child(string(record.Data))
	if record.Err == nil && tree.CheckName(string(record.Data)) == nil && len(name) <= maxNameSize &&
		c.childKey(name).Slot == record.Slot {
		return c.Head(ctx, name)
	}
	// The slot is the id of the child's log, whose records spell out the name.
	log := backend.Partition{Table: backend.Versions}
	if _, err := hex.Decode(log.ID[:], []byte(record.Slot)); err == nil {
		for item, err := range c.vault.Records(ctx, log) {
			if err != nil {
				return nil, err
			}
			v, err := parseVersion(item.Data)
			if err == nil && v.Name != "" && v.Name.Parent() == folder && c.childKey(v.Name).Slot == record.Slot {
				return c.Head(ctx, v.Name)
			}
		}
	}
	damage := fmt.Errorf("a name in the folder /%s is %w", folder, object.ErrCorrupt)
	return &Item{Version: Version{Name: folder}, Damage: damage}, nil
}
