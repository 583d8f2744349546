package cassandratest

import (
	"fmt"
	"io"
	"log"
	"net/url"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/textfile"
)

// Address returns the address of a node.
func Address(node int) string { return fmt.Sprintf("127.0.0.%d", node) }

// Session returns a bare, token-aware gocql session at QUORUM, for looking
// behind the back end and for doing damage. Given a node, it asks only that one.
func (c *Cluster) Session(t testing.TB, only ...int) *gocql.Session {
	t.Helper()
	config := sessionConfig(Address(1), Address(2), Address(3))
	config.PoolConfig.HostSelectionPolicy = gocql.TokenAwareHostPolicy(gocql.RoundRobinHostPolicy())
	for _, node := range only {
		config.HostFilter = gocql.WhiteListHostFilter(Address(node))
	}
	session, err := config.CreateSession()
	must(t, err)
	t.Cleanup(session.Close)
	return session
}

// DropSecure is Drop on the node of Secure. The URL is that of Secure, with name.
func (c *Cluster) DropSecure(t testing.TB, name string) *url.URL {
	t.Helper()
	location, err := url.Parse(c.Secure(t))
	must(t, err)
	options := location.Query()
	password, err := textfile.ReadSecret(options.Get("password-file"))
	must(t, err)
	config := sessionConfig(location.Host)
	config.Authenticator = gocql.PasswordAuthenticator{Username: location.User.Username(), Password: password}
	config.SslOpts = &gocql.SslOptions{
		CaPath: options.Get("tls-ca"), CertPath: options.Get("tls-cert"), KeyPath: options.Get("tls-key"), EnableHostVerification: true,
	}
	session, err := config.CreateSession()
	must(t, err)
	defer session.Close()
	drop(t, session, name)
	location.Path = "/" + name
	return location
}

func sessionConfig(hosts ...string) *gocql.ClusterConfig {
	config := gocql.NewCluster(hosts...)
	config.ProtoVersion = 4
	config.Timeout = time.Minute
	config.Logger = log.New(io.Discard, "", 0)
	return config
}

// seesAll reports whether node answers, and can reach all the others.
func seesAll(node int) error {
	config := sessionConfig(Address(node))
	config.HostFilter = gocql.WhiteListHostFilter(Address(node))
	session, err := config.CreateSession()
	if err != nil {
		return err
	}
	defer session.Close()
	// Cassandra keeps three copies of this keyspace.
	return session.Query("SELECT view_name FROM system_distributed.view_build_status WHERE keyspace_name = 'none' AND view_name = 'none'").
		Consistency(gocql.All).Exec()
}
