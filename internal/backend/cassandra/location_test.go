package cassandra

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"
)

func TestParseLocation(t *testing.T) {
	for url, change := range map[string]func(*Location){
		"cassandra://db/backups":               func(*Location) {},
		"CASSANDRA://db/backups/?":             func(*Location) {},
		"cassandra://a%40b@db/backups":         func(l *Location) { l.user = "a@b" },
		"cassandra://db:1,db:1/backups":        func(l *Location) { l.hosts, l.port = []string{"db", "db"}, 1 },
		"cassandra://[::1],10.0.0.2:9/backups": func(l *Location) { l.hosts, l.port = []string{"::1", "10.0.0.2"}, 9 },
		"cassandra://db/backups?write-consistency=LOCAL_QUORUM&read-consistency=all&datacenter=east": func(l *Location) {
			l.writeLevel, l.readLevel, l.datacenter = gocql.LocalQuorum, gocql.All, "east"
		},
		"cassandra://me@db/backups?password-file=/a+b%20c": func(l *Location) { l.user, l.passwordFile = "me", "/a+b c" },
		"cassandra://db/backups?tls=true":                  func(l *Location) { l.tls = true },
		"cassandra://db/backups?tls-ca=a&tls-cert=b&tls-key=c&tls-server-name=d": func(l *Location) {
			l.tls, l.tlsCA, l.tlsCert, l.tlsKey, l.tlsServerName = true, "a", "b", "c", "d"
		},
		"cassandra://db/backups?timeout=1m&connect-timeout=2s&retry-for=1h": func(l *Location) {
			l.timeout, l.connectTimeout, l.retryFor = time.Minute, 2*time.Second, time.Hour
		},
	} {
		want := Location{url: url, hosts: []string{"db"}, port: 9042, name: "backups", options: options{
			readLevel: gocql.One, writeLevel: gocql.Quorum,
			connectTimeout: 5 * time.Second, timeout: 10 * time.Second, retryFor: 15 * time.Second,
		}}
		change(&want)
		if got, err := ParseLocation(url); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s = %#v, %v; want %#v", url, got, err, want)
		}
	}
}

func TestBadLocations(t *testing.T) {
	for url, want := range map[string]string{
		"/srv/backups":                              "the form is",
		"cassandra:db/x":                            "the form is",
		"cassandra:///x":                            "host 1",
		"cassandra://a,,b/x":                        "host 2",
		"cassandra://[db]/x":                        "IPv6",
		"cassandra://db":                            "/NAME",
		"cassandra://db/Backups":                    "/NAME",
		"cassandra://db/9lives":                     "/NAME",
		"cassandra://db/a;b":                        "/NAME",
		"cassandra://db/" + strings.Repeat("x", 41): "/NAME",
		"cassandra://db/x\n":                        "control character",
		"cassandra://db:65536/x":                    "port",
		"cassandra://a:1,b:2/x":                     "same port",
		"cassandra://@db/x":                         "user",
		"cassandra://db/x?tsl=true":                 `unknown option "tsl"`,
		"cassandra://db/x?tls":                      "needs a value",
		"cassandra://db/x?tls=maybe":                "true or false",
		"cassandra://db/x?tls=1&tls=0":              "twice",
		"cassandra://db/x?tls=false&tls-ca=a":       "contradicts",
		"cassandra://db/x?tls-cert=a":               "go together",
		"cassandra://db/x?tls-ca=a@b":               "%40",
		"cassandra://db/x?timeout=5":                "duration",
		"cassandra://db/x?write-consistency=any":    "one of one,",
		"cassandra://db/x?password-file=a":          "needs a user",
		"cassandra://me:hunter2@db/x":               PasswordVariable,
		"cassandra://me%3Ahunter2@db/x":             PasswordVariable,
		"cassandra://me:1/x?hunter2@@db/x":          PasswordVariable,
		"cassandra://me@db/x?password=hunter2":      PasswordVariable,
		"cassandra://me:hunter2/x":                  "port",
		"cassandra://me@db/x?pass=hunter2":          "unknown option",
		"cassandra://me@db/x?password:hunter2":      PasswordVariable,
	} {
		_, err := ParseLocation(url)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want an error with %q and no password", url, err, want)
		}
	}
}

func FuzzParseLocation(f *testing.F) {
	f.Add("me@a,[::1]:9042/name?tls-ca=%2Fca&timeout=3s")
	f.Add("db/x?read-consistency=quorum")
	f.Fuzz(func(t *testing.T, rest string) {
		if l, err := ParseLocation(scheme + rest); err == nil {
			// The name is pasted into CQL.
			if len(l.hosts) == 0 || l.port == 0 || len(l.metaKeyspace()) > 48 || strings.ContainsAny(l.name, " \"';.-/(") {
				t.Fatalf("accepted as %#v", l)
			}
		}
		_, err := ParseLocation(scheme + "me:hunter2" + rest + "@db/x")
		if err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Fatalf("a URL with a password gave %v", err)
		}
	})
}

func TestTimestampsStayInTheirEpoch(t *testing.T) {
	past, future := time.Unix(0, 0), time.Now().AddDate(500, 0, 0)
	for _, e := range []epoch{firstEpoch, lastEpoch - 1} {
		// A segment's deletion is one tick early.
		if latest, earliest := e.timestamp(future), (e+1).timestamp(past)-1; latest <= 0 || latest >= earliest {
			t.Errorf("epoch %d reaches %d, and the next starts at %d", e, latest, earliest)
		}
	}
}
