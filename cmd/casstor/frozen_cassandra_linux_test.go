package main

import (
	"cmp"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

// A frozen cluster is the statements that make its tables and rows, one to a line.
func TestFrozenCassandraRepositories(t *testing.T) {
	cluster := cassandratest.Shared(t)
	session := cluster.Session(t)
	// Cassandra 5 lists these defaults, and 4.1 does not know them.
	portable := strings.NewReplacer(" AND allow_auto_snapshot = true", "", " AND incremental_backups = true", "")
	copies := frozen{name: "cassandra", init: "--block-size 16KiB"}
	for _, f := range testkit.Sample(1, []frozen{copies, {name: "cassandra_parity", init: "--parity 2+1"}, copies.upgraded()}) {
		t.Run(f.name, func(t *testing.T) {
			name := "frozen_" + cmp.Or(f.from, f.name)
			load := func(statements []byte) client {
				c := f.client(t, cluster.Drop(t, name))
				for statement := range strings.Lines(string(statements)) {
					testkit.Must(t, session.Query(portable.Replace(statement)).Exec())
				}
				return c
			}
			if f.isDue(".cql.gz") {
				var start []byte
				if f.from != "" {
					start = frozen{name: f.from}.statements(t, 1)
				}
				c := load(start)
				f.fill(c)
				f.saveRecords(c)
				f.save(t, ".cql.gz", gzipped(t, dump(t, session, name)))
			}
			for _, format := range f.formats() {
				c := load(f.statements(t, format))
				if format > 1 {
					f.verifyRecords(c, format, f.features()...)
				}
				if f.verify(c, format); format == 1 { // new keyspaces cost seconds
					c.dir = testkit.Dir(t)
					f.verifyUpgrade(c)
				}
			}
		})
	}
}

func (f frozen) statements(t *testing.T, format int) []byte {
	if format == 1 {
		return testkit.Read(t, f.path(format, ".cql"))
	}
	return []byte(output(t, exec.Command("gzip", "-dc", f.path(format, ".cql.gz"))))
}

func gzipped(t *testing.T, text string) []byte {
	command := exec.Command("gzip", "-9n")
	command.Stdin = strings.NewReader(text)
	return []byte(output(t, command))
}

func dump(t *testing.T, session *gocql.Session, name string) string {
	var schema, rows strings.Builder
	for _, keyspace := range column(t, session, "SELECT keyspace_name FROM system_schema.keyspaces", "keyspace_name") {
		if !slices.Contains([]string{"_data", "_meta"}, strings.TrimPrefix(keyspace, name)) {
			continue
		}
		for _, statement := range column(t, session, "DESCRIBE KEYSPACE "+keyspace, "create_statement") {
			schema.WriteString(strings.Join(strings.Fields(statement), " ") + "\n")
		}
		for _, table := range column(t, session, "SELECT table_name FROM system_schema.tables WHERE keyspace_name = '"+keyspace+"'", "table_name") {
			for _, row := range column(t, session, "SELECT JSON * FROM "+keyspace+"."+table, "[json]") {
				// Every later write has to win over these.
				fmt.Fprintf(&rows, "INSERT INTO %s.%s JSON '%s' DEFAULT UNSET USING TIMESTAMP 1;\n", keyspace, table, strings.ReplaceAll(row, "'", "''"))
			}
		}
	}
	return schema.String() + rows.String()
}

func column(t *testing.T, session *gocql.Session, query, name string) (values []string) {
	rows, err := session.Query(query).Iter().SliceMap()
	testkit.Must(t, err)
	for _, row := range rows {
		values = append(values, row[name].(string))
	}
	return values
}
