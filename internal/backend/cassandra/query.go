package cassandra

import (
	"context"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

// readRow scans the first row of an answer, if it has one.
func readRow(ctx context.Context, client *driver.Client, r driver.Request, columns ...any) (found bool, err error) {
	rows, err := client.Do(ctx, r)
	if err != nil {
		return false, err
	}
	found = rows.Scan(columns...)
	return found, rows.Close()
}

// applyIf runs a lightweight transaction. After an error it may yet apply, and
// false may mean that an earlier try of the same request did.
func applyIf(ctx context.Context, client *driver.Client, r driver.Request) (applied bool, err error) {
	rows, err := client.Do(ctx, r)
	if err != nil {
		return false, err
	}
	columns := make([]any, max(len(rows.Columns()), 1))
	columns[0] = &applied
	rows.Scan(columns...)
	return applied, rows.Close()
}
