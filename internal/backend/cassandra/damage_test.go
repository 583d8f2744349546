package cassandra_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/format/object"
)

func offers(t *testing.T, b backend.Backend, o backend.Object) (copies [][]byte, err error) {
	err = b.Copies(t.Context(), backendtest.Refs([]backend.Object{o})[0], func(stored []byte) bool {
		copies = append(copies, bytes.Clone(stored))
		return false
	})
	return copies, err
}

// spoil replaces a block's content, one tick after it was written.
func spoil(t *testing.T, session *gocql.Session, id object.ID, content []byte) {
	written := number(t, session, "SELECT WRITETIME(content) FROM test_reused_data.blocks WHERE block_hash = ?", id[:])
	must(t, session.Query("UPDATE test_reused_data.blocks USING TIMESTAMP ? SET content = ? WHERE block_hash = ?", written+1, content, id[:]).Exec())
}

func TestGoodCopyReplacesRuinedOne(t *testing.T) {
	cluster := cassandratest.Shared(t)
	b, session := cassandratest.Open(t, cluster.Reused(t)), cluster.Session(t)
	objects := append(backendtest.Blocks(1, 100), newSegment(2), newSegment(object.MaxRows))
	backendtest.Write(t, b, objects)
	stored := time.Now()

	spoil(t, session, objects[0].ID, make([]byte, object.MaxStoredSize+1))
	for segment, hash := range map[object.ID][]byte{objects[1].ID: {1, 2, 3}, objects[2].ID: objects[0].ID[:]} {
		written := number(t, session, "SELECT WRITETIME(block_size) FROM test_reused_meta.files WHERE segment = ? LIMIT 1", segment[:])
		cql(t, session, "INSERT INTO test_reused_meta.files (segment, block_offset, block_hash, block_size) VALUES (?, 1, ?, 1) USING TIMESTAMP ?",
			segment[:], hash, written)
	}
	for i, o := range objects {
		copies, err := offers(t, b, o)
		must(t, err)
		if len(copies) == 0 || len(copies[len(copies)-1]) != 0 {
			t.Fatalf("object %d: %d copies were offered, want a last one of no bytes", i, len(copies))
		}
	}

	// The damage is up to a tick later than the first write, and a segment's deletion a tick before its rows.
	eventually(t, time.Second, "a write would be the latest", func() bool { return time.Now().UnixMilli() > stored.UnixMilli()+2 })
	backendtest.Write(t, b, objects)
	backendtest.WantReadable(t, b, objects)
}

func TestRotOnOneDiskIsNeverServed(t *testing.T) {
	cluster := cassandratest.Exclusive(t)
	b, blocks := cassandratest.Open(t, cluster.Empty(t, "test_fence")+"?write-consistency=all"), backendtest.Blocks(8, 100<<10)
	backendtest.Write(t, b, blocks)
	cluster.Rot(t, 1, "test_fence_data", blocks[0].Data)
	// Otherwise all may hand their reads to the rotten node, and leave the blocks to Copies.
	for node := 1; node <= cassandratest.Nodes; node++ {
		cluster.KeepReads(t, node)
	}

	for range 10 {
		if n := backendtest.WantReadable(t, b, blocks); n != len(blocks) {
			t.Fatalf("Get delivered %d good blocks of %d", n, len(blocks))
		}
	}
	copies, err := offers(t, b, blocks[0])
	if len(copies) != 1 || !bytes.Equal(copies[0], blocks[0].Data) {
		t.Errorf("%d copies were offered, want only the good one", len(copies))
	}
	wantMention(t, err, "ask every replica")
}
