package cassandra

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

// tables holds the qualified names of a repository's tables.
type tables struct {
	control, leases, pins, index, files, blocks, catalog string
	// With parity, these take the place of blocks.
	shards, stripes, repair string
	// Format 1 lacks these.
	heads, keys string
}

func (l Location) tables() tables {
	meta := l.metaKeyspace() + "."
	return tables{
		control: meta + "control", leases: meta + "leases", pins: meta + "pins", index: meta + "existing_blocks",
		files: meta + "files", blocks: l.dataKeyspace() + ".blocks", catalog: meta + "catalog",
		shards: l.dataKeyspace() + ".shards", stripes: meta + "stripes", repair: meta + "repair",
		heads: meta + "bundle_heads", keys: meta + "bundle_keys",
	}
}

type definition struct{ table, body string }

const (
	// Until gossip notices a frozen replica, quorum reads go on waiting for it. With a
	// percentile, even inside MIN, a node waits 2.5 s on a table that it has yet to read.
	impatient = " speculative_retry = '50ms'"
	// eagerPurge has every compaction drop what any tombstone covers, and not only one in the same
	// files. Merging two files of a size, and not four, keeps the largest from waiting for months.
	eagerPurge = " AND compaction = {'class': 'SizeTieredCompactionStrategy', 'min_threshold': 2, 'provide_overlapping_tombstones': 'ROW'}" +
		" AND memtable_flush_period_in_ms = 3600000"
	// bundlesComment, on the catalog, tells dropped tables of bundles from those that never were.
	bundlesComment = "casstor bundles"
)

func (t tables) bundleDefinitions() []definition {
	return []definition{
		{t.heads, "(bundle blob PRIMARY KEY, head blob) WITH" + impatient + eagerPurge},
		{t.keys, "(key blob, bundle blob, PRIMARY KEY (key, bundle)) WITH" + impatient + eagerPurge},
	}
}

// definitions lists the tables in the order of their creation.
func (t tables) definitions(layout backend.Layout) []definition {
	const (
		// Only hashes tell which copy is good, so a read must not spread the newest.
		noRepair = " AND read_repair = 'NONE'"
		// A lease or pin that comes back does no harm, and every store leaves two tombstones.
		shortGrace = " AND gc_grace_seconds = 10800"
	)
	// Blocks come compressed, but Cassandra checks checksums on a read only if
	// the table has a compressor.
	first, filesRepair, content := []definition(nil), noRepair, []definition{
		{t.blocks, "(block_hash blob PRIMARY KEY, block_size int, content blob) WITH speculative_retry = '200ms'" +
			" AND compression = {'class': 'NoopCompressor', 'chunk_length_in_kb': 64}" + noRepair + eagerPurge},
	}
	if layout != (backend.Layout{}) {
		// The comment settles the layout in one step, and every node knows it without a quorum.
		first = []definition{{t.shards, "(shard blob PRIMARY KEY, label blob, checksum int, content blob)" +
			" WITH compression = {'class': 'NoopCompressor', 'chunk_length_in_kb': 16} AND comment = '" + layoutComment(layout) + "'" + eagerPurge}}
		content = []definition{
			{t.stripes, "(block_hash blob, header blob, sites set<bigint>, PRIMARY KEY (block_hash, header))" +
				" WITH CLUSTERING ORDER BY (header DESC) AND" + impatient},
			{t.repair, "(name text PRIMARY KEY, evicted set<text>, verified_to bigint) WITH" + impatient},
		}
		filesRepair = "" // a rebuild refills an emptied node by reading
	}
	return slices.Concat(first, []definition{
		{t.control, "(name text PRIMARY KEY, epoch bigint, mover uuid, cleaner uuid, swept_to bigint) WITH" + impatient},
		{t.leases, "(writer uuid PRIMARY KEY, host text, pid int, started timestamp) WITH" + impatient + shortGrace},
		{t.pins, "(writer uuid PRIMARY KEY, root blob) WITH" + impatient + shortGrace},
		{t.index, "(block_hash blob PRIMARY KEY, kind tinyint, block_size int, stored_size int, shards blob) WITH" + impatient},
		{t.files, "(segment blob, block_offset bigint, block_hash blob, block_size bigint," +
			" PRIMARY KEY (segment, block_offset)) WITH" + impatient + filesRepair + eagerPurge},
	}, content, t.bundleDefinitions(), []definition{
		{t.catalog, "(kind text, id blob, slot text, creator uuid, deleted boolean, data blob," +
			" PRIMARY KEY ((kind, id), slot)) WITH CLUSTERING ORDER BY (slot DESC) AND" + impatient +
			" AND comment = '" + bundlesComment + "'"},
	})
}

// schema is the comment of each table that a repository's keyspaces have.
type schema map[string]string

func readSchema(ctx context.Context, client *driver.Client, l Location, route driver.Route) (schema, error) {
	r := driver.Query(gocql.One, "SELECT keyspace_name, table_name, comment FROM system_schema.tables WHERE keyspace_name IN ?",
		[]string{l.dataKeyspace(), l.metaKeyspace()})
	r.Route = route
	rows, err := client.Do(ctx, r)
	if err != nil {
		return nil, fmt.Errorf("read the schema: %w", err)
	}
	present := schema{}
	for keyspace, table, comment := "", "", ""; rows.Scan(&keyspace, &table, &comment); {
		present[keyspace+"."+table] = comment
	}
	if err := rows.Close(); err != nil {
		return nil, fmt.Errorf("read the schema: %w", err)
	}
	return present, nil
}

func (s schema) has(table string) bool {
	_, ok := s[table]
	return ok
}

func (s schema) hasBundles(t tables) bool { return s.has(t.heads) && s.has(t.keys) }

// isFormat1 reports whether the first release made the keyspaces, and no upgrade has got far.
func (s schema) isFormat1(t tables) bool { return s.has(t.catalog) && s[t.catalog] != bundlesComment }

// missing returns what an unfinished Create has left to do. Any other gap
// is a dropped table, and an empty one in its place would be worse than none:
// writers would skip blocks that are gone, or write under old tombstones.
func (s schema) missing(t tables, layout backend.Layout) ([]definition, error) {
	var missing []definition
	for _, d := range t.definitions(layout) {
		if s.isFormat1(t) && slices.Contains(t.bundleDefinitions(), d) {
			continue
		}
		if !s.has(d.table) {
			missing = append(missing, d)
		} else if len(missing) > 0 {
			return nil, errDropped(missing[0].table, d.table)
		}
	}
	return missing, nil
}

func errDropped(table, witness string) error {
	return fmt.Errorf("%w: table %s exists but %s does not; restore it from a snapshot, or drop both keyspaces to start afresh",
		object.ErrDamaged, witness, table)
}

func readReplication(ctx context.Context, client *driver.Client, keyspace string, route driver.Route) (map[string]string, error) {
	r := driver.Query(gocql.One, "SELECT replication FROM system_schema.keyspaces WHERE keyspace_name = ?", keyspace)
	r.Route = route
	var settings map[string]string
	if _, err := readRow(ctx, client, r, &settings); err != nil {
		return nil, fmt.Errorf("read the replication of keyspace %s: %w", keyspace, err)
	}
	return settings, nil
}

// readCopies returns a keyspace's replication. It is empty if the keyspace is
// missing, or if an operator has taken it off NetworkTopologyStrategy.
func readCopies(ctx context.Context, client *driver.Client, keyspace string, route driver.Route) (Counts, error) {
	settings, err := readReplication(ctx, client, keyspace, route)
	if err != nil {
		return nil, err
	}
	counts := Counts{}
	if !strings.HasSuffix(settings["class"], "NetworkTopologyStrategy") {
		return counts, nil
	}
	for datacenter, text := range settings {
		if n, err := strconv.Atoi(text); err == nil && n > 0 {
			counts[datacenter] = n
		}
	}
	return counts, nil
}
