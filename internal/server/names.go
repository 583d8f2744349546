package server

import (
	"context"
	"encoding/binary"
	"errors"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/format/stamp"
	"github.com/casstor/casstor/internal/server/clients"
)

// The table of clients has two kinds of record, each a stamp on nothing. A deed says whose a name
// is, and comes before its first version. A sighting says that a client's listings show a name.

func deedKey(name object.ID) backend.RecordKey {
	return backend.RecordKey{Partition: backend.Partition{Table: backend.Clients, ID: name}, Slot: "0"}
}

func sightingsOf(owner bundle.Owner) (p backend.Partition) {
	p.Table = backend.Clients
	binary.BigEndian.PutUint64(p.ID[:], uint64(owner))
	return p
}

func sightingKey(owner bundle.Owner, name object.ID) backend.RecordKey {
	return backend.RecordKey{Partition: sightingsOf(owner), Slot: backend.Slot(name.String())}
}

func logOf(name object.ID) backend.Partition {
	return backend.Partition{Table: backend.Versions, ID: name}
}

// title is whose a name is, as one client sees it.
type title uint8

const (
	// A folder has no deed, nor has a name that was stored directly.
	untitled title = iota
	own
	foreign
)

// titleOf takes a deed that does not parse for another's.
func (s *Server) titleOf(ctx context.Context, c *clients.Client, name object.ID) (title, error) {
	if grant, ok := c.Granted(name); ok && !grant.IsFolder {
		return own, nil
	}
	stored, err := s.repository.ReadRecord(ctx, deedKey(name))
	if err != nil {
		return untitled, ignore(err, backend.ErrNoRecord)
	} else if deed, _ := stamp.Cut(deedKey(name).Label(), stored); deed != nil && deed.Owners[0] == c.Owner {
		return own, nil
	}
	return foreign, nil
}

// standing is what a name is to one client.
type standing struct {
	title title
	catalog.Outline
}

// isPublic means that the name is nobody's, and has no record but folders' marks from clients.
// Every client reads those, since only a keyholder can tell whether one is junk.
func (n standing) isPublic() bool { return n.title == untitled && !n.HasOthers }

// isFree means that whoever comes first can have the name.
func (n standing) isFree() bool { return n.isPublic() && !n.IsLive }

// standingOf reads the deed last, since that is made first.
func (s *Server) standingOf(ctx context.Context, c *clients.Client, name object.ID) (n standing, err error) {
	if n.Outline, err = catalog.OutlineOf(ctx, s.repository, logOf(name)); err == nil {
		n.title, err = s.titleOf(ctx, c, name)
	}
	return n, err
}

// isFolder has to guess where the record that counts was not made through a server.
func (s *Server) isFolder(ctx context.Context, c *clients.Client, name object.ID, n standing) (bool, error) {
	if n.Kind != stamp.Other {
		return n.Kind == stamp.Folder, nil
	} else if grant, ok := c.Granted(name); ok && n.IsLive {
		return grant.IsFolder, nil
	}
	for _, err := range s.repository.Records(ctx, backend.Partition{Table: backend.Names, ID: name}) {
		return err == nil, err
	}
	return false, nil
}

// refuseName tells a client no more about a name than whether it can store below it.
func (s *Server) refuseName(ctx context.Context, c *clients.Client, name object.ID, n standing) error {
	isFolder, err := s.isFolder(ctx, c, name, n)
	if err != nil {
		return err
	} else if isFolder || n.Kind != stamp.Other {
		return &backend.ForeignLog{IsFolder: isFolder}
	}
	return &backend.ForeignLog{TopSize: n.Size}
}

// view gives what a client is shown of a record, which may be nothing.
type view func(key backend.RecordKey, stored []byte) (shown []byte, isShown bool)

func asStored(_ backend.RecordKey, stored []byte) ([]byte, bool) { return stored, true }

// asPublic leaves out who sent a folder's mark, and whatever has been stored since the name was looked at.
func asPublic(key backend.RecordKey, stored []byte) ([]byte, bool) {
	s, sealed := stamp.Cut(key.Label(), stored)
	if s == nil || s.Kind != stamp.Folder {
		return nil, len(stored) == 0
	}
	s.Client, s.Owners = "", []bundle.Owner{0}
	return s.Onto(key.Label(), sealed), true
}

// viewOfLog fails for a name that is another's.
func (s *Server) viewOfLog(ctx context.Context, c *clients.Client, name object.ID) (_ view, isOwn bool, _ error) {
	if title, err := s.titleOf(ctx, c, name); title == own || err != nil {
		return asStored, true, err
	}
	switch n, err := s.standingOf(ctx, c, name); {
	case err != nil || n.title == own:
		return asStored, true, err
	case n.isPublic():
		return asPublic, false, nil
	default:
		return nil, false, s.refuseName(ctx, c, name, n)
	}
}

// sightings returns the names that a client's listings show.
func (s *Server) sightings(ctx context.Context, c *clients.Client) (map[object.ID]bool, error) {
	names := map[object.ID]bool{}
	for _, grant := range c.Grants {
		names[object.ID(grant.Log)] = true
	}
	for record, err := range s.repository.Records(ctx, sightingsOf(c.Owner)) {
		if err != nil {
			return nil, err
		} else if name, ok := object.ParseID(string(record.Slot)); ok {
			names[name] = true
		}
	}
	return names, nil
}

func (s *Server) hasSighted(ctx context.Context, c *clients.Client, name object.ID) (bool, error) {
	if _, ok := c.Granted(name); ok {
		return true, nil
	}
	return s.exists(ctx, sightingKey(c.Owner, name))
}

func (s *Server) exists(ctx context.Context, key backend.RecordKey) (bool, error) {
	_, err := s.repository.ReadRecord(ctx, key)
	if errors.Is(err, backend.ErrNoRecord) {
		return false, nil
	}
	return err == nil, err
}

// ownNames returns those that the client may read the versions of.
func (s *Server) ownNames(ctx context.Context, c *clients.Client) (names []object.ID, _ error) {
	sighted, err := s.sightings(ctx, c)
	for name := range sighted {
		if title, err := s.titleOf(ctx, c, name); err != nil {
			return nil, err
		} else if title == own {
			names = append(names, name)
		}
	}
	return names, err
}
