package cassandra

import (
	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// segmentStatements replaces a segment's partition. The deletion, one tick
// before the rows, clears whatever a ruined copy had at other offsets.
func (b *Backend) segmentStatements(id object.ID, rows []object.Row, timestamp int64) []driver.Statement {
	statements := []driver.Statement{{
		CQL:    "DELETE FROM " + b.tables.files + " USING TIMESTAMP ? WHERE segment = ?",
		Values: []any{timestamp - 1, id[:]},
	}}
	insert := "INSERT INTO " + b.tables.files + " (segment, block_offset, block_hash, block_size) VALUES (?, ?, ?, ?)"
	for _, row := range rows {
		statements = append(statements, driver.Statement{CQL: insert, Values: []any{id[:], row.Offset, row.ID[:], row.Size}})
	}
	return statements
}

// querySegments asks for one row too many, so that an overlong segment shows.
func (b *Backend) querySegments(level gocql.Consistency, keys [][]byte) driver.Request {
	return driver.Query(level,
		"SELECT segment, block_hash, block_size FROM "+b.tables.files+" WHERE segment IN ? PER PARTITION LIMIT ?",
		keys, object.MaxRows+1)
}

func scanSegments(rows *gocql.Iter) map[object.ID][]byte {
	parts, ruined := map[object.ID][]object.Row{}, map[object.ID]bool{}
	var key, hash driver.Blob
	var size int64
	for rows.Scan(&key, &hash, &size) {
		id := asID(key)
		parts[id] = append(parts[id], object.Row{ID: asID(hash), Size: size})
		if len(hash) != len(object.ID{}) || size <= 0 || len(parts[id]) > object.MaxRows {
			ruined[id] = true
		}
	}
	segments := make(map[object.ID][]byte, len(parts))
	for id, rows := range parts {
		if segments[id] = nil; !ruined[id] {
			segments[id] = object.AppendSegment(nil, rows)
		}
	}
	return segments
}
