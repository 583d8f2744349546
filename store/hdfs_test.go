package store_test

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func storeHDFS(t *testing.T, r *repo.Repository, url string, options store.Options) store.Result {
	t.Helper()
	result, err := store.Path(t.Context(), r, url, "n", options)
	testkit.Must(t, err)
	return result
}

// storeHDFSLacking stores what is to be incomplete by just the named files.
func storeHDFSLacking(t *testing.T, r *repo.Repository, url string, named ...string) {
	t.Helper()
	problems := testkit.Problems{}
	_, err := store.Path(t.Context(), r, url, "n", store.Options{Events: problems.Events()})
	if !errors.Is(err, repo.ErrIncomplete) || !slices.Equal(slices.Sorted(maps.Keys(problems)), named) {
		t.Fatalf("the store gives %v and names %v; want %q named", err, problems, named)
	}
}

// atCall runs do once, before the namenode gets the first call that has both words.
func atCall(method, path string, do func()) hdfstest.Faults {
	var once sync.Once
	return hdfstest.Faults{Namenode: func(data []byte) hdfstest.Verdict {
		if bytes.Contains(data, []byte(method)) && bytes.Contains(data, []byte(path)) {
			once.Do(do)
		}
		return hdfstest.Pass
	}}
}

func TestHDFSTreeComesBackTheSame(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	// HDFS lists "é" before "a".
	for i, name := range []string{"a", "é", "z", "A", "a b", "100%25?#", "line\nbreak", "sub/deep/f", "locked/f"} {
		space.Write("in/"+name, testkit.Bytes(uint64(i), i*1000))
	}
	space.Write("in/one block", testkit.Bytes(20, 1<<20))
	space.Write("in/three blocks", testkit.Bytes(21, 2<<20+1))
	c := space.Client
	testkit.Must(t, errors.Join(
		c.Mkdir(space.Path("in/empty"), 0o1777), c.Chmod(space.Path("in/locked"), 0o500), c.Chmod(space.Path("in/z"), 0o040),
		c.Chown(space.Path("in/é"), "ann", "staff"), c.Chtimes(space.Path("in/sub"), time.Now(), time.Unix(1e9, 0)),
	))
	if result := storeHDFS(t, r, space.URL("in"), store.Options{}); result.Files != 11 {
		t.Fatalf("the result is %+v", result)
	}
	_, err := restore.Path(t.Context(), r, "n", space.URL("new/out"), restore.Options{})
	testkit.Must(t, err)
	if diff := cmp.Diff(space.Snapshot("in"), space.Snapshot("new/out")); diff != "" {
		t.Fatal(diff)
	}
}

func TestHDFSOptions(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	for _, name := range []string{"kept", "a.tmp", "sub/b.tmp", "sub/kept", "_temporary/c"} {
		space.Write("in/"+name, []byte("12345"))
	}
	var done int64
	options := store.Options{Exclude: []string{"*.tmp", "/_temporary/"}, Tags: []string{"t"}, DryRun: true}
	options.Events.Progress = func(now, _ int64) { done = now }
	if result := storeHDFS(t, r, space.URL("in"), options); result.Files != 2 || done != 10 || len(versions(t, r)) != 0 {
		t.Fatalf("a dry run gives %+v, with %d bytes done", result, done)
	}
	options.DryRun = false
	_, err := store.Path(t.Context(), r, space.URL("in/"), "", options)
	testkit.Must(t, err)
	if v := versions(t, r)[0]; v.Name != "in" || v.Files != 2 || !slices.Equal(v.Tags, options.Tags) || !strings.HasSuffix(v.Source, space.Path("in")) {
		t.Fatalf("the version is %+v", v)
	}
}

func TestHDFSReadsOnlyWhatChanged(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	backdate := func() { testkit.Must(t, space.Client.Chtimes(space.Path("sly"), time.Now(), time.Unix(1e9, 0))) }
	space.Write("same", testkit.Bytes(1, 1<<20))
	space.Write("sly", []byte("old"))
	backdate()
	storeHDFS(t, r, space.URL(""), store.Options{})

	// Its id, size and time all stay.
	_, err := space.Client.Truncate(space.Path("sly"), 0)
	testkit.Must(t, err)
	file, err := space.Client.Append(space.Path("sly"))
	testkit.Must(t, err)
	space.Finish(file, []byte("new"))
	backdate()
	result := storeHDFS(t, r, space.Through(hdfstest.Faults{Datanode: hdfstest.After(10<<10, hdfstest.Cut)}).URL(""), store.Options{})
	if wantBytes(t, r, "n/sly", []byte("new")); result.UnchangedFiles != 1 {
		t.Fatalf("the result is %+v", result)
	}
	wantBytes(t, r, "n/same", testkit.Bytes(1, 1<<20))
	if result := storeHDFS(t, r, space.URL(""), store.Options{Rehash: true}); result.UnchangedFiles != 0 {
		t.Fatalf("a rehash gives %+v", result)
	}
}

func TestHDFSUnreadableFilesAreNamed(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	for _, name := range []string{"public", "secret", "locked/f"} {
		space.Write(name, []byte(name))
	}
	testkit.Must(t, errors.Join(space.Client.Chmod(space.Path("secret"), 0o600), space.Client.Chmod(space.Path("locked"), 0o700)))
	for name, want := range map[string]error{"secret": nil, "locked": fs.ErrPermission, "missing": fs.ErrNotExist} {
		_, err := store.Path(t.Context(), r, space.URLAs("ann", name), "n", store.Options{})
		if err == nil || (want != nil && !errors.Is(err, want)) || len(versions(t, r)) != 0 {
			t.Fatalf("storing %s alone gives %v", name, err)
		}
	}
	storeHDFSLacking(t, r, space.URLAs("ann", ""), "locked", "secret")
	wantBytes(t, r, "n/public", []byte("public"))
}
