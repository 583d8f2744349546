package cluster

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"golang.org/x/crypto/blake2b"
	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/chunking"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/testkit"
)

const (
	// bareInFlight is shared out among the clients.
	bareInFlight   = 32
	bareIDsPerRead = 8
)

type hash = [blake2b.Size256]byte

// bareClient does the least that moves blocks: it keeps no index and no order,
// and gets its blocks already cut.
type bareClient struct {
	session  *gocql.Session
	inFlight int
	blocks   [][]byte
	hashes   []hash
}

func newBareClient(b *testing.B, keyspace string, clients int) *bareClient {
	config := gocql.NewCluster(cassandratest.Address(1))
	config.ProtoVersion, config.Keyspace = 4, keyspace
	config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.RoundRobinHostPolicy(), gocql.ShuffleReplicas())
	config.RetryPolicy = &gocql.ExponentialBackoffRetryPolicy{NumRetries: 10, Min: 20 * time.Millisecond, Max: time.Second}
	session, err := config.CreateSession()
	testkit.Must(b, err)
	return &bareClient{session: session, inFlight: (bareInFlight + clients - 1) / clients}
}

// load cuts data as a plain repository does.
func (c *bareClient) load(b *testing.B, data []byte) {
	params, err := chunking.ForBlockSize(chunking.DefaultBlockSize, chunking.DefaultPolynomial)
	testkit.Must(b, err)
	cutter, err := chunking.New(params)
	testkit.Must(b, err)
	for c.blocks = nil; len(data) > 0; {
		size := cutter.Cut(data)
		if size == 0 {
			size = len(data)
		}
		c.blocks, data = append(c.blocks, data[:size]), data[size:]
	}
	c.hashes = make([]hash, len(c.blocks))
}

func (c *bareClient) write(ctx context.Context) error {
	return inParallel(len(c.blocks), c.inFlight, func(i int) error {
		c.hashes[i] = blake2b.Sum256(c.blocks[i])
		return c.session.Query("INSERT INTO blocks (block_hash, block_size, content) VALUES (?, ?, ?)",
			c.hashes[i][:], len(c.blocks[i]), c.blocks[i]).WithContext(ctx).Exec()
	})
}

func (c *bareClient) read(ctx context.Context) error {
	groups := slices.Collect(slices.Chunk(c.hashes, bareIDsPerRead))
	return inParallel(len(groups), c.inFlight, func(i int) error {
		missing, err := c.readAt(ctx, gocql.One, groups[i])
		if err == nil && len(missing) > 0 { // this replica is behind
			missing, err = c.readAt(ctx, gocql.Quorum, missing)
		}
		if err == nil && len(missing) > 0 {
			err = fmt.Errorf("block %x did not come back", missing[0])
		}
		return err
	})
}

func (c *bareClient) readAt(ctx context.Context, level gocql.Consistency, wanted []hash) (missing []hash, err error) {
	var keys [][]byte
	for _, h := range wanted {
		keys = append(keys, h[:])
	}
	rows := c.session.Query("SELECT content FROM blocks WHERE block_hash IN ?", keys).
		RoutingKey(keys[0]).Consistency(level).PageSize(0).WithContext(ctx).Iter()
	missing = slices.Clone(wanted)
	for content := driver.Blob(nil); rows.Scan(&content); {
		got := blake2b.Sum256(content)
		missing = slices.DeleteFunc(missing, func(h hash) bool { return h == got })
	}
	return missing, rows.Close()
}

func inParallel(count, limit int, do func(i int) error) error {
	var group errgroup.Group
	group.SetLimit(limit)
	for i := range count {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}
