package cassandra_test

import (
	"context"
	"net"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
)

const failureDeadline = 30 * time.Second

func wantOpenFails(t *testing.T, url string, phrases ...string) error {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), failureDeadline)
	defer cancel()
	_, err := cassandra.Open(ctx, parse(t, url))
	wantMention(t, err, phrases...)
	t.Log(err)
	return err
}

func TestNobodyAnswers(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	address := listener.Addr().String()
	url := "cassandra://" + address + "/x"
	_ = wantOpenFails(t, url+"?connect-timeout=300ms", address, "no answer within 300ms")

	ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	_, err = cassandra.Open(ctx, parse(t, url+"?connect-timeout=1h"))
	wantIs(t, err, context.DeadlineExceeded)

	must(t, listener.Close())
	_ = wantOpenFails(t, url, address, "refused", "that Cassandra is running")
}

func TestWrongPlace(t *testing.T) {
	cluster := cassandratest.Shared(t)
	wantIs(t, wantOpenFails(t, cluster.URL("test_typo"), "test_typo_meta"), backend.ErrNoRepository)
	_ = wantOpenFails(t, cluster.URL("x?datacenter=mars"), `no datacenter "mars", only dc1`)
	_ = wantOpenFails(t, cluster.URL("x?tls=true"), "TLS")
}

func TestSecuredNode(t *testing.T) {
	good := cassandratest.Shared(t).Secure(t)
	parsed, err := url.Parse(good)
	must(t, err)
	dir := filepath.Dir(parsed.Query().Get("tls-ca"))
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(good) }
	noFile := edit("password-file="+filepath.Join(dir, "password"), "")

	t.Run("works", func(t *testing.T) {
		created, err := cassandra.Create(t.Context(), parse(t, good), cassandra.Replication{})
		must(t, err)
		if created.Data.Total() != 1 || !created.FewNodes {
			t.Errorf("on one node, created = %+v", created)
		}
		// This node also refuses the usual size of batch.
		objects := append(backendtest.Blocks(50, 4000), newSegment(500))
		backendtest.Write(t, cassandratest.Open(t, good), objects)

		password, err := os.ReadFile(filepath.Join(dir, "password"))
		must(t, err)
		t.Setenv(cassandra.PasswordVariable, strings.TrimSpace(string(password)))
		backendtest.WantReadable(t, cassandratest.Open(t, noFile), objects)
	})
	t.Run("wrong password", func(t *testing.T) {
		t.Setenv(cassandra.PasswordVariable, "hunter2")
		if err := wantOpenFails(t, noFile, "login was refused"); strings.Contains(err.Error(), "hunter2") {
			t.Error("the error shows the password")
		}
	})
	t.Setenv(cassandra.PasswordVariable, "")
	noCertificate, _, _ := strings.Cut(good, "&tls-cert")
	noTLS, _, _ := strings.Cut(good, "&tls-ca")
	for name, c := range map[string]struct{ url, want string }{
		"no password":           {noFile, cassandra.PasswordVariable},
		"no password file":      {edit("/password&", "/absent&"), "absent"},
		"no user":               {strings.Replace(noFile, "cassandra@", "", 1), "put a user in the URL"},
		"untrusted server":      {edit("/ca.pem", "/stranger.pem"), "unknown authority"},
		"wrong server name":     {good + "&tls-server-name=elsewhere", "elsewhere"},
		"untrusted client":      {edit("/client.", "/stranger."), "client certificate"},
		"no client certificate": {noCertificate, "client certificate"},
		"mismatched key":        {edit("/client.key", "/stranger.key"), "does not match"},
		"CA that is none":       {edit("/ca.pem", "/password"), "no certificate"},
		"no TLS":                {noTLS, "tls=true"},
	} {
		t.Run(name, func(t *testing.T) { _ = wantOpenFails(t, c.url, c.want) })
	}
}
