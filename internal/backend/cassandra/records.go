package cassandra

import (
	"context"
	"fmt"
	"iter"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/object"
)

const (
	// Most callers want only the newest version.
	firstPageRows = 4
	// Even of the largest records, a page fits in one of gocql's 256 MiB frames.
	maxPageRows = 100
	pageBytes   = 4 << 20

	aboveAllSlots backend.Slot = "g"
)

// ReadRecord implements backend.Catalog.
func (b *Backend) ReadRecord(ctx context.Context, key backend.RecordKey) ([]byte, error) {
	var deleted bool
	var data driver.Blob
	r := driver.Query(gocql.Quorum, "SELECT deleted, data FROM "+b.tables.catalog+slotRow, string(key.Table), key.ID[:], string(key.Slot))
	found, err := readRow(ctx, b.client, r, &deleted, &data)
	if err == nil && (!found || deleted) {
		err = backend.ErrNoRecord
	}
	if err != nil {
		return nil, recordError("read", key, err)
	}
	return boundedRecord(data), nil
}

func boundedRecord(data []byte) []byte {
	if len(data) > backend.MaxRecordSize {
		return nil
	}
	return data
}

// Records implements backend.Catalog.
func (b *Backend) Records(ctx context.Context, p backend.Partition) iter.Seq2[backend.Record, error] {
	return func(yield func(backend.Record, error) bool) {
		for below, limit := aboveAllSlots, firstPageRows; ; {
			page, err := b.readPage(ctx, p, below, limit)
			if err != nil {
				yield(backend.Record{}, fmt.Errorf("list records %s/%x: %w", p.Table, p.ID[:8], err))
				return
			}
			for _, record := range page.records {
				if !yield(record, nil) {
					return
				}
			}
			if page.rows < limit {
				return
			}
			below, limit = page.last, min(8*limit, maxPageRows, max(pageBytes/(page.largest+1), 1))
		}
	}
}

// page is a run of catalog rows, of which the deleted ones yield no record.
type page struct {
	records []backend.Record
	rows    int
	last    backend.Slot
	largest int
}

func (b *Backend) readPage(ctx context.Context, p backend.Partition, below backend.Slot, limit int) (page, error) {
	rows, err := b.client.Do(ctx, driver.Query(b.listingLevel(),
		"SELECT slot, deleted, data FROM "+b.tables.catalog+" WHERE kind = ? AND id = ? AND slot < ? LIMIT ?",
		string(p.Table), p.ID[:], string(below), limit))
	if err != nil {
		return page{}, err
	}
	result := page{rows: rows.NumRows()}
	var deleted bool
	var data driver.Blob
	for rows.Scan((*string)(&result.last), &deleted, &data) {
		if !result.last.Valid() {
			return page{}, fmt.Errorf("slot %.70q is %w", result.last, object.ErrCorrupt)
		}
		result.largest = max(result.largest, len(data))
		if !deleted {
			result.records = append(result.records, backend.Record{Slot: result.last, Data: boundedRecord(data)})
		}
	}
	return result, rows.Close()
}
