package cassandra

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/usage"
)

// checkHalf passes if the other datacenters lack a quorum, and yet have all that one has taken.
func checkHalf(copies Counts, lost string) error {
	left := copies.Total() - copies[lost]
	switch _, isLevel := levelOf(left); {
	case left >= quorum(copies):
		return fmt.Errorf("the others have a quorum of the metadata (%s), so stores work without it", copies)
	case left < meetingQuorum(copies):
		return fmt.Errorf(`it has most copies of the metadata (%s), and may alone have the latest versions; store into a new repository until it is back`, copies)
	case !isLevel:
		return fmt.Errorf("the others have more than 3 copies of the metadata (%s), which cannot all be read without it", copies)
	}
	return nil
}

// Leave takes a lost datacenter out of both keyspaces, so that the others have quorums again.
// If it is stopped, a second call finishes.
func (b *Backend) Leave(ctx context.Context, datacenter string) error {
	schema, away, err := b.beginChange(ctx, datacenter)
	if err != nil {
		return err
	}
	data, meta := maps.Clone(b.dataCopies), maps.Clone(b.metaCopies)
	if meta[datacenter] > 0 {
		away = absence{datacenter, cmp.Or(data[datacenter], away.Data), meta[datacenter]}
		if err := b.checkLeaving(datacenter, schema.up); err != nil {
			return err
		}
		everyOther, _ := levelOf(meta.Total() - meta[datacenter])
		if err := b.recordLeaving(ctx, everyOther, away); err != nil {
			return fmt.Errorf("it takes every node of the other datacenters: %w", err)
		}
	} else if away.Datacenter == "" {
		return fmt.Errorf("it has no copies of the metadata (%s), so stores work without it", meta)
	}
	delete(data, datacenter)
	delete(meta, datacenter)
	return schema.replicate(ctx, data, meta)
}

// recordLeaving takes the level that asks all the replicas that remain.
func (b *Backend) recordLeaving(ctx context.Context, level gocql.Consistency, away absence) error {
	// Nothing is committed meanwhile, as there is no quorum. A smaller one must not miss what an earlier one took.
	if err := b.spreadCatalog(ctx, level); err != nil {
		return err
	}
	now, _, err := b.readEpochAt(ctx, level)
	if err != nil {
		return err
	}
	// The others may lack blocks, if they have rejoined and not been repaired, so no store may take files over on trust.
	if err := b.doubtIn(ctx, level, now); err != nil {
		return err
	}
	return b.writeAbsence(ctx, level, &away)
}

func (b *Backend) checkLeaving(datacenter string, up []*driver.Node) error {
	if i := slices.IndexFunc(up, func(n *driver.Node) bool { return n.Datacenter == datacenter }); i >= 0 {
		return fmt.Errorf("its node %s answers; stop all of its nodes first", up[i].Address.Addr())
	}
	if data := b.dataCopies; data.Total()-data[datacenter] < meetingQuorum(data) {
		return fmt.Errorf("it has most copies of the blocks (%s), so new versions might rely on blocks that only it has; store into a new repository until it is back", data)
	}
	return checkHalf(b.metaCopies, datacenter)
}

// Rejoin gives a datacenter back its copies. It has the whole catalog afterwards, and gets the
// rest from nodetool repair. It fails with backend.ErrBusy while a writer is at work.
func (b *Backend) Rejoin(ctx context.Context, datacenter string) error {
	schema, away, err := b.beginChange(ctx, datacenter)
	if err != nil {
		return err
	} else if away.Datacenter == "" {
		return fmt.Errorf("it has not been left out; the copies of the metadata are %s", b.metaCopies)
	}
	data, meta := maps.Clone(b.dataCopies), maps.Clone(b.metaCopies)
	if meta[datacenter] = away.Meta; away.Data > 0 {
		data[datacenter] = away.Data
	}
	if err := b.checkAllUp(meta, schema.up); err != nil {
		return err
	}
	// Transactions under the two schemas would not see each other.
	c, err := b.openCleaner(ctx, shortWindow)
	if err != nil {
		return err
	}
	defer func() { _ = c.Close() }()
	// Any larger quorum then meets a replica that has everything.
	if err := b.spreadCatalog(ctx, gocql.All); err != nil {
		return err
	}
	if err := schema.replicate(ctx, data, meta); err != nil {
		return err
	}
	if err := b.spreadCatalog(ctx, gocql.All); err != nil {
		return err
	}
	return b.writeAbsence(ctx, gocql.All, nil)
}

func (b *Backend) checkAllUp(copies Counts, up []*driver.Node) error {
	sizes := Counts{}
	for _, n := range b.client.Nodes() {
		if sizes[n.Datacenter]++; copies[n.Datacenter] > 0 && !slices.Contains(up, n) {
			return fmt.Errorf("it takes every node, and %s does not answer", n.Address.Addr())
		}
	}
	for datacenter, n := range copies {
		if sizes[datacenter] < n {
			return fmt.Errorf("%d copies in %s need as many nodes, and it has %d", n, datacenter, sizes[datacenter])
		}
	}
	return nil
}

// beginChange returns what is known of the datacenter's absence, and a leader from outside it.
func (b *Backend) beginChange(ctx context.Context, datacenter string) (*creator, absence, error) {
	nodes := b.client.Nodes()
	if !hasDatacenter(nodes, datacenter) {
		return nil, absence{}, usage.Errorf(`the cluster has no datacenter %q; "casstor status" lists them`, datacenter)
	}
	if !b.spansDatacenters() {
		return nil, absence{}, errors.New("it is the cluster's only datacenter, and this command is for clusters with several")
	}
	schema := &creator{client: b.client, location: b.location, up: nodesUp(ctx, b.client, nodes, b.location.connectTimeout)}
	leader := slices.IndexFunc(schema.up, func(n *driver.Node) bool { return n.Datacenter != datacenter && b.metaCopies[n.Datacenter] > 0 })
	if leader < 0 {
		return nil, absence{}, cmp.Or(ctx.Err(), fmt.Errorf("no other datacenter that has copies (%s) answers", b.metaCopies))
	}
	schema.leader = driver.Only(schema.up[leader])
	r := b.queryAbsence(gocql.LocalQuorum)
	r.Route = schema.leader
	away, err := b.readAbsence(ctx, r)
	if err == nil {
		away, err = away.of(datacenter, nodes)
	}
	if err == nil {
		b.dataCopies, b.metaCopies, err = b.replication(ctx, schema.leader)
	}
	return schema, away, err
}

// replicate changes the blocks first, so that the metadata tells whether all is done.
func (c *creator) replicate(ctx context.Context, data, meta Counts) error {
	if err := c.change(ctx, "ALTER KEYSPACE "+c.location.dataKeyspace()+replicationClause(data)); err != nil {
		return err
	}
	if err := c.change(ctx, "ALTER KEYSPACE "+c.location.metaKeyspace()+replicationClause(meta)); err != nil {
		return err
	}
	return c.awaitAgreement(ctx)
}

// spreadCatalog reads the records, the epoch and the pins, which gives each replica that is
// asked what any of them has.
func (b *Backend) spreadCatalog(ctx context.Context, level gocql.Consistency) error {
	for page, err := range b.partitionScanner(level).round(ctx, wholeRing().after) {
		if err != nil {
			return err
		}
		if err := inParallel(ctx, page.rows, func(ctx context.Context, p tokenRow[partitionRow]) error {
			for _, err := range b.pages(ctx, level, backend.Partition{Table: backend.Table(p.row.kind), ID: asID(p.row.id)}) {
				if err != nil {
					return err
				}
			}
			return nil
		}); err != nil {
			return err
		}
	}
	if err := b.client.Exec(ctx, driver.Query(level, "SELECT * FROM "+b.tables.control+epochRow)); err != nil {
		return fmt.Errorf("read from %s: %w", b.tables.control, err)
	}
	_, err := b.readPins(ctx, level)
	return err
}
