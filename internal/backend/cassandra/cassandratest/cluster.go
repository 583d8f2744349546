// Package cassandratest lends tests the real cluster that scripts/cluster runs.
// Tests of all packages share it through file locks.
package cassandratest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gocql/gocql"
	"github.com/gofrs/flock"
	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/testkit/need"
)

// Variable names the environment variable that holds the URL printed by
// "scripts/cluster start 3".
const Variable = "CASSTOR_TEST_CASSANDRA"

// Nodes is the size of the cluster that the tests expect. They count from 1.
const Nodes = 3

// Cluster is one test's claim on the cluster. A test makes only one, and its
// subtests use that.
type Cluster struct {
	// server is the URL up to the repository's name.
	server string
	// owned holds the repository names that each test has locked.
	owned sync.Map
}

// Shared returns the cluster with all nodes up, beside other tests. If there is
// none it skips the test, or fails it when CI is "true".
func Shared(t testing.TB) *Cluster {
	t.Helper()
	return claim(t, (*flock.Flock).RLock)
}

func claim(t testing.TB, take func(*flock.Flock) error) *Cluster {
	t.Helper()
	url := need.Server(t, "Cassandra cluster", Variable, "scripts/cluster start 3")
	_, err := cassandra.ParseLocation(url)
	must(t, err)
	lock(t, "cluster", take)
	hosts, _, _ := strings.Cut(url[len("cassandra://"):], "/")
	return &Cluster{server: "cassandra://" + hosts + "/"}
}

// lock holds a file lock until the test ends. The cluster's addresses are the
// machine's, and so are the locks.
func lock(t testing.TB, name string, take func(*flock.Flock) error) {
	t.Helper()
	file := flock.New(filepath.Join(os.TempDir(), fmt.Sprintf("casstor-test-%d-%s.lock", os.Getuid(), name)))
	must(t, take(file))
	t.Cleanup(func() { must(t, file.Close()) })
}

// URL returns the address of the repository name, and creates nothing.
func (c *Cluster) URL(name string) string { return c.server + name }

// Reused returns the URL of keyspaces with three copies that hold whatever
// other tests have put there, and no config record. It suits random ids.
func (c *Cluster) Reused(t testing.TB) string {
	t.Helper()
	return c.create(t, "test_reused", cassandra.Replication{})
}

// Empty returns the URL of keyspaces with three copies that are as
// cassandra.Create leaves them, and are the test's alone until it ends. A new
// name costs seconds, so use few.
func (c *Cluster) Empty(t testing.TB, name string) string {
	t.Helper()
	return c.EmptyWith(t, name, cassandra.Replication{})
}

// EmptyWith is Empty with other copies, or with parity. A name keeps its first.
func (c *Cluster) EmptyWith(t testing.TB, name string, wish cassandra.Replication) string {
	t.Helper()
	c.own(t, name)
	url, session := c.create(t, name, wish), c.Session(t)
	truncate(t, session, name, append(contentTables(wish.Parity), "meta.catalog", "meta.leases", "meta.pins"))
	_, err := session.Query("UPDATE " + name + "_meta.control SET epoch = 2, cleaner = null WHERE name = 'epoch' IF EXISTS").
		MapScanCAS(map[string]any{})
	must(t, err)
	_, err = session.Query("DELETE FROM " + name + "_meta.control WHERE name = 'queue' IF EXISTS").MapScanCAS(map[string]any{})
	must(t, err)
	return url
}

// ForgetContent removes the blocks and segments of the repository name. Unlike a sweep,
// it leaves no tombstones to slow every later scan.
func ForgetContent(t testing.TB, session *gocql.Session, name string, parity backend.Layout) {
	t.Helper()
	truncate(t, session, name, contentTables(parity))
}

func contentTables(parity backend.Layout) []string {
	common := []string{"meta.existing_blocks", "meta.files", "meta.bundle_heads", "meta.bundle_keys"}
	if parity.Shards() > 0 {
		return append(common, "meta.stripes", "meta.repair", "data.shards")
	}
	return append(common, "data.blocks")
}

func truncate(t testing.TB, session *gocql.Session, name string, tables []string) {
	t.Helper()
	var truncations errgroup.Group
	for _, table := range tables {
		truncations.Go(session.Query("TRUNCATE " + name + "_" + table).Exec)
	}
	must(t, truncations.Wait())
}

// Drop removes a repository's keyspaces, if they exist, and returns its URL. The
// name is the test's alone until it ends.
func (c *Cluster) Drop(t testing.TB, name string) string {
	t.Helper()
	c.own(t, name)
	drop(t, c.Session(t, 1), name) // where Create sends its changes too
	return c.URL(name)
}

func drop(t testing.TB, session *gocql.Session, name string) {
	t.Helper()
	for _, suffix := range []string{"_meta", "_data"} {
		must(t, session.Query("DROP KEYSPACE IF EXISTS "+name+suffix).Exec())
	}
}

// own waits until no other test has name. One test may ask again and again.
func (c *Cluster) own(t testing.TB, name string) {
	t.Helper()
	if _, has := c.owned.LoadOrStore([2]string{t.Name(), name}, true); !has {
		lock(t, "keyspace-"+name, (*flock.Flock).Lock)
	}
}

func (c *Cluster) create(t testing.TB, name string, wish cassandra.Replication) string {
	t.Helper()
	location, err := cassandra.ParseLocation(c.URL(name))
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 4*time.Minute)
	defer cancel()
	_, err = cassandra.Create(ctx, location, wish)
	must(t, err)
	return location.String()
}

// Secure starts, or finds running, a separate node that demands TLS, a client
// certificate and a password. The URL has all three, and the name "casstor".
// Beside its tls-ca lie stranger.pem and stranger.key, which nobody trusts.
func (c *Cluster) Secure(t testing.TB) string {
	t.Helper()
	lock(t, "secure", (*flock.Flock).Lock)
	return script(t, "secure")
}

// Open opens a repository until the test ends.
func Open(t testing.TB, url string) *cassandra.Backend {
	t.Helper()
	location, err := cassandra.ParseLocation(url)
	must(t, err)
	b, err := cassandra.Open(t.Context(), location)
	must(t, err)
	t.Cleanup(func() { must(t, b.Close()) })
	return b
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
