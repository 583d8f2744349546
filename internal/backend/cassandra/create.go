package cassandra

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/format/object"
)

// A node that has missed a change of schema waits for a minute before it asks for it,
// and for up to another if nobody answers.
const agreementTimeout = 3 * time.Minute

// Created describes the keyspaces that Create made or found.
type Created struct {
	Data, Meta Counts
	// Nodes is the size of each datacenter.
	Nodes Counts
	// FewNodes means that the default was asked for, and that it is below 3
	// copies because a datacenter has fewer nodes.
	FewNodes bool
	// Parity is zero for whole copies. Otherwise Data is one copy, of each shard.
	Parity backend.Layout
}

// Create makes the keyspaces and tables that are missing, and returns when every
// node that is up has them. It changes no repository that exists, so it may run again, or
// in several processes at once. The location becomes a repository when the
// caller creates the record at backend.ConfigKey.
func Create(ctx context.Context, l Location, wish Replication) (Created, error) {
	client, err := l.connect(ctx)
	if err != nil {
		return Created{}, err
	}
	defer client.Close()
	created, err := (&creator{client: client, location: l}).create(ctx, wish)
	if err != nil {
		return Created{}, fmt.Errorf("create repository %s: %w", l.name, err)
	}
	return created, nil
}

type creator struct {
	client   *driver.Client
	location Location
	up       []*driver.Node
	// leader gets every change of schema. Two nodes that create one table at the
	// same time give it different ids, and one of the two then loses its rows.
	leader driver.Route
}

func (c *creator) create(ctx context.Context, wish Replication) (Created, error) {
	nodes, result := c.client.Nodes(), Created{Nodes: Counts{}}
	for _, n := range nodes {
		result.Nodes[n.Datacenter]++
	}
	if wish.Parity != (backend.Layout{}) && wish.Data.IsDefault() && c.location.datacenter != "" {
		wish.Data = Copies{byDatacenter: Counts{c.location.datacenter: 1}}
	}
	data, meta, err := wish.fit(result.Nodes)
	if err != nil {
		return result, err
	}
	if wish.Parity != (backend.Layout{}) && len(c.client.Placement(data).Replicas(object.ID{})) == 0 {
		return result, errors.New("parity needs Murmur3Partitioner")
	}
	if err := c.chooseLeader(ctx); err != nil {
		return result, err
	}

	var missing []definition
	if result.Parity, missing, err = c.plan(ctx, wish.Parity); err != nil {
		return result, err
	}
	if result.Data, err = c.keyspace(ctx, c.location.dataKeyspace(), data, wish.Data); err != nil {
		return result, err
	}
	if result.Meta, err = c.keyspace(ctx, c.location.metaKeyspace(), meta, wish.Meta); err != nil {
		return result, err
	}
	if result.Parity != (backend.Layout{}) { // the keyspaces may be older than the wish
		found := Replication{Copies{byDatacenter: result.Data}, Copies{byDatacenter: result.Meta}, result.Parity}
		if _, _, err := found.fit(result.Nodes); err != nil {
			return result, fmt.Errorf("the keyspaces exist, and %w", err)
		}
	}
	for datacenter, n := range result.Data {
		result.FewNodes = result.FewNodes || wish.Data.IsDefault() && n < defaultCopies && n == result.Nodes[datacenter]
	}
	for _, d := range missing {
		if err := c.table(ctx, d); err != nil {
			return result, fmt.Errorf("table %s: %w", d.table, err)
		}
	}
	// A rival may have been first with another layout.
	if result.Parity, _, err = c.plan(ctx, result.Parity); err != nil {
		return result, err
	}
	if err := c.modernizeUnused(ctx); err != nil {
		return result, err
	}
	return result, c.awaitAgreement(ctx)
}

func (c *creator) chooseLeader(ctx context.Context) error {
	if c.up = nodesUp(ctx, c.client, c.client.Nodes(), c.location.connectTimeout); len(c.up) == 0 {
		return errors.Join(errors.New("no node answers"), ctx.Err())
	}
	c.leader = driver.Only(c.up[0])
	return nil
}

// modernizeUnused covers an init of the first release that died just short of its config.
// The config that comes now will be of format 2.
func (c *creator) modernizeUnused(ctx context.Context) error {
	t := c.location.tables()
	present, err := readSchema(ctx, c.client, c.location, c.leader)
	if err != nil || !present.isFormat1(t) {
		return err
	}
	unopened := &Backend{client: c.client, tables: t}
	if config, err := unopened.readSlot(ctx, backend.ConfigKey()); err != nil || config.filled() {
		return err
	}
	return c.addBundleTables(ctx, present)
}

// addBundleTables changes nothing that the first release looks at.
func (c *creator) addBundleTables(ctx context.Context, present schema) error {
	t := c.location.tables()
	if !present.isFormat1(t) {
		return nil
	}
	for _, d := range t.bundleDefinitions() {
		if err := c.table(ctx, d); err != nil {
			return fmt.Errorf("table %s: %w", d.table, err)
		}
	}
	// A node that had the comment before the tables would call them dropped.
	if err := c.awaitAgreement(ctx); err != nil {
		return err
	}
	return c.change(ctx, "ALTER TABLE "+t.catalog+" WITH comment = '"+bundlesComment+"'")
}

// plan returns the layout, and the tables that it lacks. No wish accepts any layout.
func (c *creator) plan(ctx context.Context, wish backend.Layout) (backend.Layout, []definition, error) {
	t := c.location.tables()
	present, err := readSchema(ctx, c.client, c.location, c.leader)
	if err != nil {
		return wish, nil, err
	}
	layout, err := present.layout(t)
	switch {
	case err != nil:
		return wish, nil, err
	case wish == layout || wish == backend.Layout{}:
	case present.has(t.shards):
		return wish, nil, fmt.Errorf("it exists with parity %s, not %s; ask for that, or choose another name", layout, wish)
	case present.has(t.control):
		return wish, nil, errors.New("it exists without parity; choose another name")
	default:
		layout = wish
	}
	missing, err := present.missing(t, layout)
	return layout, missing, err
}

func (c *creator) keyspace(ctx context.Context, name string, copies Counts, wish Copies) (Counts, error) {
	actual, err := readCopies(ctx, c.client, name, c.leader)
	if err == nil && len(actual) == 0 { // an operator may have made it for a user who cannot
		if err := c.change(ctx, "CREATE KEYSPACE IF NOT EXISTS "+name+replicationClause(copies)); err != nil {
			return nil, fmt.Errorf("keyspace %s: %w", name, err)
		}
		actual, err = readCopies(ctx, c.client, name, c.leader)
	}
	switch {
	case err != nil:
		return nil, err
	case len(actual) == 0:
		return nil, errStrategy(name)
	case !wish.IsDefault() && !maps.Equal(actual, copies):
		return nil, fmt.Errorf("keyspace %s exists with copies %s, not %s; ask for those, or choose another name", name, actual, copies)
	}
	return actual, nil
}

func replicationClause(copies Counts) string {
	settings := "'class': 'NetworkTopologyStrategy'"
	for _, datacenter := range copies.datacenters() {
		settings += fmt.Sprintf(", '%s': %d", strings.ReplaceAll(datacenter, "'", "''"), copies[datacenter])
	}
	return " WITH replication = {" + settings + "}"
}

func errStrategy(keyspace string) error {
	return fmt.Errorf("keyspace %s does not use NetworkTopologyStrategy; change that with ALTER KEYSPACE", keyspace)
}

func (c *creator) table(ctx context.Context, d definition) error {
	// The catalog comes last, so that where it exists all else is in place.
	if t := c.location.tables(); d.table == t.catalog {
		if err := c.awaitAgreement(ctx); err != nil {
			return err
		}
		if err := startEpochs(ctx, c.client, t); err != nil {
			return err
		}
	}
	return c.change(ctx, "CREATE TABLE IF NOT EXISTS "+d.table+" "+d.body)
}

func (c *creator) change(ctx context.Context, cql string) error {
	r := driver.Query(gocql.Quorum, cql)
	r.Route = c.leader
	return c.client.Exec(ctx, r)
}

// awaitAgreement leaves out nodes that are down: they fetch the schema when
// they return.
func (c *creator) awaitAgreement(ctx context.Context) error {
	for start := time.Now(); ; {
		var versions []gocql.UUID
		for _, n := range c.up {
			r := driver.Query(gocql.One, "SELECT schema_version FROM system.local WHERE key = 'local'")
			r.Route = driver.Only(n)
			var version gocql.UUID
			if _, err := readRow(ctx, c.client, r, &version); err != nil {
				return fmt.Errorf("ask %s for its schema version: %w", n.Address, err)
			}
			versions = append(versions, version)
		}
		if len(slices.Compact(versions)) == 1 {
			return nil
		}
		if time.Since(start) > agreementTimeout {
			return fmt.Errorf("the nodes disagree on the schema after %s; look at nodetool describecluster, then try again", agreementTimeout)
		}
		if err := cancellable.Sleep(ctx, 100*time.Millisecond); err != nil {
			return err
		}
	}
}
