package server_test

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/server/clients"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func TestTreeComesBackAsItWas(t *testing.T) {
	t.Parallel()
	f, source, dest := newFleet(t), testkit.Dir(t), filepath.Join(testkit.Dir(t), "out")
	web := f.host("web")
	testkit.OddTree(t, source)
	testkit.Write(t, filepath.Join(source, "plain"), []byte("text"))
	want := testkit.Snap(t, source)
	_, err := store.Path(t.Context(), web, source, "hosts/web", store.Options{})
	must(t, err)
	_, err = restore.Path(t.Context(), web, "hosts/web", dest, restore.Options{})
	must(t, err)
	testkit.WantSame(t, want, dest)
	files, err := web.FS(t.Context(), "hosts/web")
	must(t, err)
	if text, err := fs.ReadFile(files, "plain"); string(text) != "text" {
		t.Errorf("got %q, %v", text, err)
	}
	f.check()
}

func TestNightCostsOnlyItsChange(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	web, data := f.host("web"), testkit.Prose(1, 1<<20)
	first := put(t, web, "dump", data)
	for night := range uint64(3) {
		data = testkit.Revised(night, data)
		if result := put(t, web, "dump", data); result.NewBytes < int64(len(data))/2 || result.StoredBytes > first.StoredBytes/5 {
			t.Errorf("%d new bytes took %d, and the first night %d", result.NewBytes, result.StoredBytes, first.StoredBytes)
		}
		wantData(t, web, "dump", data)
	}
	if again := put(t, web, "dump", data); again.StoredBytes > 0 {
		t.Errorf("the same again took %d bytes", again.StoredBytes)
	}
}

func TestUpkeepRunsWhileClientsStore(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	const hosts, nights = 4, 4
	var storing errgroup.Group
	dataOf := func(host, night int) []byte {
		return slices.Concat(testkit.Prose(0, 20<<10), testkit.Revised(uint64(night), testkit.Prose(uint64(host+1), 40<<10)))
	}
	var repos []*repo.Repository
	for host := range hosts {
		r := f.host(fmt.Sprint("host", host))
		repos = append(repos, r)
		put(t, r, fmt.Sprint("hosts/", host), dataOf(host, 0))
		storing.Go(func() (err error) {
			for night := 1; night <= nights && err == nil; night++ {
				_, err = tryStore(t, r, fmt.Sprint("hosts/", host), dataOf(host, night))
			}
			return err
		})
	}
	stored := make(chan error, 1)
	go func() { stored <- storing.Wait() }()
	for isLast := false; !isLast; {
		isLast = len(stored) > 0
		_, err := gc.Forget(t.Context(), f.admin, "", gc.ForgetOptions{Policy: gc.Policy{Last: 1}})
		must(t, err)
		_, err = gc.Run(t.Context(), f.admin, gc.Options{Thorough: true})
		must(t, err)
		f.check()
	}
	must(t, <-stored)
	for host, r := range repos {
		wantData(t, r, fmt.Sprint("hosts/", host), dataOf(host, nights))
	}
}

func TestOnlyOneClientGetsANewName(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	// As under ssh, where each client has a server of its own.
	second := fleetOn(t, f.admin, f.where, "")
	second.clients = f.clients
	rivals := []*repo.Repository{f.host("a"), f.host("b"), second.start().host("c")}
	for round := range 5 {
		name, failures := fmt.Sprint("shared/", round), make([]error, len(rivals))
		var all errgroup.Group
		for i, r := range rivals {
			all.Go(func() error {
				_, failures[i] = tryStore(t, r, name, []byte{byte(i)})
				return nil
			})
		}
		must(t, all.Wait())
		winner := slices.Index(failures, nil)
		if losers := slices.DeleteFunc(slices.Clone(failures), func(err error) bool { return !errors.Is(err, repo.ErrRefused) }); winner < 0 || len(losers) != len(rivals)-1 {
			t.Fatalf("the stores gave %v", failures)
		}
		wantData(t, f.admin, name+"@1", []byte{byte(winner)})
	}
}

func TestRebuiltMachineIsGrantedItsNames(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	old, data := f.host("web"), testkit.Prose(1, 50<<10)
	put(t, old, "hosts/web/site", data)
	put(t, old, "hosts/web/site", testkit.Revised(1, data))
	put(t, f.host("db"), "hosts/db/dump", []byte("secret"))
	f.remove("web")
	_, err := tryStore(t, old, "hosts/web/site", nil)
	wantError(t, err, "the token is not one of its clients'")

	rebuilt := f.host("web") // whose name alone gives it nothing
	wantNames(t, rebuilt, "")
	_, err = tryStore(t, rebuilt, "hosts/web/site", nil)
	wantError(t, err, "casstor client grant")
	f.grantWeb("hosts/web")
	put(t, rebuilt, "hosts/web/site", data)
	for range 2 {
		wantNames(t, rebuilt, "hosts", "web")
		wantData(t, rebuilt, "hosts/web/site@2", testkit.Revised(1, data))
		wantData(t, rebuilt, "hosts/web/site@3", data)
		f.cleanUp()
	}
}

func TestGrantOfWhatWasStoredDirectly(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	data := testkit.Prose(1, 50<<10)
	put(t, f.admin, "hosts/web", data)
	web := f.host("web")
	put(t, web, "hosts/new", nil) // into a folder that no server has seen made
	f.grantWeb("hosts/web")
	put(t, web, "hosts/web", testkit.Revised(1, data))
	wantData(t, web, "hosts/web@1", data)
	_, err := f.admin.Remove(t.Context(), []string{"hosts/web@1"}, repo.RemoveOptions{})
	must(t, err)
	f.cleanUp()
	wantData(t, web, "hosts/web", testkit.Revised(1, data))
}

func TestReadOnlyClient(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	web := f.host("web")
	put(t, web, "site", []byte("text"))
	running := hold(t, web, "site", []byte("more"))
	f.change(func(r *clients.Roster) { r.Named("web").ReadOnly = true })
	wantError(t, running.finish(nil), "this client is read-only")
	before := f.files()
	_, err := tryStore(t, web, "other", []byte("text"))
	wantError(t, err, "this client is read-only")
	_, err = web.Mkdir(t.Context(), "folder", repo.MkdirOptions{})
	wantError(t, err, "this client is read-only")
	if wantData(t, web, "site", []byte("text")); len(f.files()) != len(before) {
		t.Error("it has added files")
	}
}

func TestQuota(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	token := f.add("web")
	f.change(func(r *clients.Roster) { r.Named("web").Quota = 300 << 10 })
	web := f.open(token)
	put(t, web, "a", testkit.Bytes(1, 200<<10))
	put(t, web, "a", testkit.Bytes(1, 200<<10))
	put(t, f.host("db"), "c", testkit.Bytes(3, 400<<10))
	for range 2 {
		_, err := tryStore(t, web, "b", testkit.Bytes(2, 200<<10))
		wantError(t, err, "quota of 300 KiB")
		f.stop(0)
		f.start()
	}
	_, err := f.admin.Remove(t.Context(), []string{"a"}, repo.RemoveOptions{AllVersions: true})
	must(t, err)
	_, err = tryStore(t, web, "b", testkit.Bytes(2, 200<<10))
	wantError(t, err, "quota")
	f.cleanUp()
	await(t, "the cleanup has made room", func() bool {
		_, err := tryStore(t, web, "b", testkit.Bytes(2, 200<<10))
		return err == nil
	})
}

func TestAdministratorsChangesReachTheClient(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	web, data := f.host("web"), testkit.Prose(1, 30<<10)
	put(t, web, "site", data)
	put(t, web, "site", []byte("ransom"))
	_, err := f.admin.Remove(t.Context(), []string{"site@2"}, repo.RemoveOptions{})
	must(t, err)
	wantData(t, web, "site", data)
	_, err = web.Undelete(t.Context(), "site@2", repo.UndeleteOptions{})
	wantError(t, err, "the server refuses")
	_, err = f.admin.Undelete(t.Context(), "site@2", repo.UndeleteOptions{})
	must(t, err)
	wantData(t, web, "site", []byte("ransom"))

	_, err = f.admin.Move(t.Context(), "site", "moved", repo.EditOptions{})
	must(t, err)
	f.cleanUp()
	f.grantWeb("moved")
	wantData(t, web, "moved@1", data)
	if result := put(t, web, "site", data); result.Version <= 2 {
		t.Errorf("the number %d was used again", result.Version)
	}
}

func TestRemovedNamesCanBeUsedAgain(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	put(t, f.host("old"), "hosts/web/site", []byte("old"))
	put(t, f.admin, "direct", []byte("old"))
	_, err := f.admin.Remove(t.Context(), []string{"hosts", "direct"}, repo.RemoveOptions{AllVersions: true, Recursive: true})
	must(t, err)
	web := f.host("web")
	put(t, web, "hosts/web/other", []byte("new"))
	for _, name := range []string{"hosts/web/site", "direct"} { // which can still be undeleted
		_, err = tryStore(t, web, name, nil)
		wantError(t, err, "casstor client grant")
	}
	f.cleanUp()
	f.grantWeb("hosts/web/site")
	for _, name := range []string{"hosts/web/site", "direct"} {
		put(t, web, name, []byte("new"))
		wantData(t, f.admin, name+"@2", []byte("new"))
	}
	wantNames(t, web, "hosts/web", "other", "site")
	f.check()
}

func TestClientCopiesItsOwnNamesOfAFolder(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	web := f.host("web")
	put(t, web, "hosts/web", []byte("mine"))
	put(t, f.host("db"), "hosts/db", []byte("secret"))
	put(t, f.admin, "direct", []byte("secret"))
	for _, paths := range [][]string{nil, {"hosts"}} {
		to, _ := testkit.NewRepo(t)
		_, err := store.Import(t.Context(), to, web, paths, store.ImportOptions{})
		must(t, err)
		wantNames(t, to, "", "hosts")
		wantNames(t, to, "hosts", "web")
		wantData(t, to, "hosts/web", []byte("mine"))
	}
}
