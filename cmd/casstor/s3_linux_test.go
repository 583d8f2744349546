package main

import (
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/casstor/casstor/internal/backend/s3/s3test"
	"github.com/casstor/casstor/internal/testkit"
)

var s3Long = flag.Bool("s3-long", false, "on S3, also run every script of testdata/script/any, and every frozen repository")

func skipUnlessS3Long(t *testing.T) {
	t.Helper()
	if !*s3Long {
		t.Skip("only with -s3-long, as in make test-s3")
	}
}

// s3Keys gives the test server's keys to a command whose repository is there.
func s3Keys(where string) []string {
	if !strings.HasPrefix(where, "s3://") || !strings.Contains(where, "://127.0.0.1:") {
		return nil
	}
	return s3test.Administrator().Env()
}

func newBucketRepo(t *testing.T) *s3test.Bucket {
	t.Helper()
	b := s3test.New(t)
	output(t, casstor(t, b.URL("repo"), "init"))
	return b
}

// The bucket of each script is yet to be made, and $OTHER is another prefix of it.
func TestS3Scripts(t *testing.T) {
	s3test.Need(t)
	for _, dir := range []string{"any", "s3"} {
		t.Run(dir, func(t *testing.T) {
			if dir == "any" {
				skipUnlessS3Long(t)
			}
			runScripts(t, dir, func(env *testscript.Env) string {
				script := env.T().(testing.TB)
				testkit.Must(script, os.Chmod(env.Getenv("TMPDIR"), 0o777)) // for casstor-as-user's packs
				b := s3test.Unmade(script)
				env.Vars = append(env.Vars, s3test.Administrator().Env()...)
				env.Setenv("OTHER", b.URL("repo2"))
				return b.URL("repo")
			})
		})
	}
}

func TestS3RacingWrites(t *testing.T) {
	url := newBucketRepo(t).URL("repo")
	var writers []*watched
	for i := range 4 {
		writers = append(writers, watch(casstor(t, url, "store", "-", "x", "--json")))
		writers[i].Stdin = strings.NewReader(fmt.Sprint("from ", i))
		testkit.Must(t, writers[i].Start())
	}
	for i, writer := range writers {
		writer.wantSuccess(t)
		wantRestores(t, url, fmt.Sprint("x@", decode[storedJSON](t, writer.stdout.String()).Version), fmt.Append(nil, "from ", i))
	}
	wantVersions(t, url, map[string]int{"x": len(writers)})
	if *s3Long {
		testRacingWrites(t, url)
	}
}

func TestS3Mount(t *testing.T) {
	needFUSE(t)
	url, data := newBucketRepo(t).URL("repo"), testkit.Bytes(1, 3<<20)
	storeBytes(t, url, "x", data)
	m := mountRepo(t, url)
	if got := testkit.Read(t, m.at("x")); string(got) != string(data) {
		t.Errorf("the mount has %d other bytes", len(got))
	}
	m.end(os.Interrupt, 0)
}

// Each kind of request meets a fault or two, and then works.
func TestS3BrokenLinkIsRiddenOut(t *testing.T) {
	b, data := newBucketRepo(t), testkit.Bytes(1, 3<<20)
	var struck atomic.Int64
	once := func(picks func(*http.Request) bool, fault s3test.Fault) s3test.Fault {
		var isOver atomic.Bool
		return s3test.When(func(r *http.Request) bool { return picks(r) && !isOver.Swap(true) && struck.Add(1) > 0 }, fault)
	}
	isListing := func(r *http.Request) bool { return r.URL.Query().Has("list-type") }
	landsVersion := func(r *http.Request) bool {
		return r.Header.Get("If-None-Match") != "" && strings.Contains(r.URL.Path, "/repo/versions/")
	}
	faults := []s3test.Fault{
		once(s3test.IsForPack(http.MethodPut), s3test.HangUp),
		once(s3test.IsForPack(http.MethodPut), s3test.Refuse(503, "SlowDown", "Please reduce your request rate.")),
		once(s3test.IsForPack(http.MethodGet), s3test.Halve(s3test.HangUp)),
		once(isListing, s3test.Halve(s3test.HangUp)),
		once(landsVersion, s3test.LoseAnswer),
	}
	url := b.Through(s3test.Chain(faults...)).URL("repo")
	storeBytes(t, url, "x", data)
	wantRestores(t, url, "x", data)
	wantVersions(t, b.URL("repo"), map[string]int{"x": 1})
	if struck.Load() != int64(len(faults)) {
		t.Errorf("only %d faults struck", struck.Load())
	}
}

func TestS3KilledStoreDoesNotSendAgain(t *testing.T) {
	b, data := newBucketRepo(t), testkit.Bytes(1, 48<<20)
	source := filepath.Join(t.TempDir(), "x")
	testkit.Write(t, source, data)

	// One large pack arrives, and no other.
	var isTaken atomic.Bool
	arrived := make(chan int64, 1)
	first := casstor(t, b.Through(s3test.When(s3test.IsForPack(http.MethodPut), func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.ContentLength < 1<<20 || isTaken.Swap(true) {
			s3test.HangUp(w, r, server)
		}
		server.ServeHTTP(w, r)
		arrived <- r.ContentLength
	})).URL("repo"), "store", "--command", "x", "--", "cat", source, "/dev/zero")
	testkit.Must(t, first.Start())
	kept := <-arrived
	testkit.Must(t, first.Process.Kill())
	wantExit(t, first, -1)

	var sent atomic.Int64
	output(t, casstor(t, b.Through(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		sent.Add(r.ContentLength)
		server.ServeHTTP(w, r)
	}).URL("repo"), "store", source))
	if slack := int64(len(data)) / 100; sent.Load() > int64(len(data))-kept+slack {
		t.Errorf("%d of %d bytes had arrived, and %d were sent", kept, len(data), sent.Load())
	}
	wantRestores(t, b.URL("repo"), "x@1", data)
}

// upload does what a sync tool does, markers of directories and all.
func upload(t *testing.T, dir string, b *s3test.Bucket) {
	testkit.Must(t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
		case name == ".":
			b.Write("repo/", nil)
		case entry.IsDir():
			b.Write("repo/"+name+"/", nil)
		default:
			b.Write("repo/"+name, testkit.Read(t, filepath.Join(dir, name)))
		}
		return err
	}))
}

// download makes no empty directory, as most sync tools do not.
func download(t *testing.T, b *s3test.Bucket, dir string) {
	for _, key := range b.Keys("repo/") {
		if !strings.HasSuffix(key, "/") {
			testkit.Write(t, filepath.Join(dir, strings.TrimPrefix(key, "repo/")), b.Read(key))
		}
	}
}

func TestS3OpensAnUploadedDirectory(t *testing.T) {
	for _, f := range frozenDirectories() {
		for _, format := range f.formats() {
			if f.hasParity() {
				continue
			}
			t.Run(fmt.Sprint(f.name, format), func(t *testing.T) {
				if f.name != "plain" && f.name != "bucket" {
					skipUnlessS3Long(t)
				}
				b, c := s3test.New(t), f.unpack(t, format)
				upload(t, c.at(frozenDisk), b)
				c.url = b.URL("repo")
				if *s3Long {
					f.verify(c, format)
				} else {
					f.verifyTree(c, format)
				}
				c.run("store " + f.path(format, ".txt") + " in-the-bucket")

				c.url = "downloaded"
				download(t, b, filepath.Join(c.dir, c.url))
				c.run("cp in-the-bucket back-on-disk")
				c.run("check --read-data")
				if got := c.run("cat back-on-disk"); got != string(testkit.Read(t, f.path(format, ".txt"))) {
					t.Errorf("the downloaded repository has %.100q", got)
				}
			})
		}
	}
}
