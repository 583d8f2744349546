package cassandra_test

import (
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/format/object"
)

func TestRepairLetsTheNextStoreHeal(t *testing.T) {
	t.Parallel()
	f := newFixture(t, cassandratest.Shared(t))
	rowless, gone, misdescribed, corrupt := blocksAndSegment(), blocksAndSegment(), blocksAndSegment(), backendtest.Blocks(2, 3)
	all := slices.Concat(rowless, gone, misdescribed, corrupt)
	backendtest.Write(t, f, all)
	const when = " USING TIMESTAMP ? "
	f.dropRows(t, rowless)
	f.tamper(t, "DELETE FROM "+fixtureBlocks+when+"WHERE block_hash = ?", gone[:2]...)
	f.tamper(t, "DELETE FROM "+fixtureFiles+when+"WHERE segment = ?", gone[2])
	f.tamper(t, "UPDATE "+fixtureIndex+when+"SET block_size = 7 WHERE block_hash = ?", misdescribed[0])
	f.tamper(t, "UPDATE "+fixtureIndex+when+"SET kind = 9 WHERE block_hash = ?", misdescribed[1])
	f.tamper(t, "UPDATE "+fixtureIndex+when+"SET kind = 0 WHERE block_hash = ?", misdescribed[2])
	f.tamper(t, "UPDATE "+fixtureBlocks+when+"SET content = 0x000000 WHERE block_hash = ?", corrupt...)
	f.dropRows(t, corrupt[1:])

	visited := 0
	wantIs(t, f.Inventory(t.Context(), func(backend.Stored) { visited++ }), object.ErrDamaged)
	if visited != 6 {
		t.Errorf("the inventory has %d objects beside the ruined row, want 6", visited)
	}

	c, err := f.Clean(t.Context())
	must(t, err)
	s := backendtest.Keeping(all)
	must(t, c.Reindex(t.Context(), s.Intact))
	backendtest.WantInventory(t, f.Backend, slices.Concat(rowless, misdescribed, corrupt[:1]))
	s.Keep = func(id object.ID) bool { return id != corrupt[0].ID }
	_, err = c.Sweep(t.Context(), s)
	must(t, err)
	must(t, c.Close())
	backendtest.WantInventory(t, f.Backend, slices.Concat(rowless, misdescribed))

	must(t, version{randomKey(), all}.store(t.Context(), f))
	f.wantExactly(t, all)
}

func TestRotOnEveryDiskIsDamage(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	f, blocks := newFixture(t, cluster.Cluster), backendtest.Blocks(6, 200<<10)
	backendtest.Write(t, cassandratest.Open(t, f.url+"?write-consistency=all"), blocks)
	for node := 1; node <= cassandratest.Nodes; node++ {
		// The middle of a block shares no checksum with its neighbours.
		cluster.Rot(t, node, fixtureName+"_data", blocks[0].Data[100<<10:])
	}
	copies, err := offers(t, f, blocks[0])
	if err != nil || len(copies) != 1 || len(copies[0]) != 0 {
		t.Fatalf("%d copies were offered, with the error %v; want one of no bytes", len(copies), err)
	}

	f.reindex(t, blocks)
	backendtest.WantInventory(t, f.Backend, blocks)
	backendtest.SweepOnce(t, f.Backend, backendtest.Keeping(blocks[1:]))
	backendtest.WantInventory(t, f.Backend, blocks[1:])
	must(t, version{randomKey(), blocks}.store(t.Context(), f))
	backendtest.WantReadable(t, f, blocks)
}

func TestWhatWasSetAsideComesBackIfIntact(t *testing.T) {
	t.Parallel()
	f, objects := newFixture(t, cassandratest.Shared(t)), blocksAndSegment()
	backendtest.Write(t, f, objects)
	s := backendtest.Keeping(nil)
	s.SetAside = true
	backendtest.SweepOnce(t, f.Backend, s)
	backendtest.WantHas(t, f, objects, false)
	backendtest.SweepOnce(t, f.Backend, backendtest.Keeping(objects))
	f.wantExactly(t, objects)
}
