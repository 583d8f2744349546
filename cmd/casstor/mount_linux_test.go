package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

func TestMount(t *testing.T) {
	needFUSE(t)
	_, dir := testkit.NewRepo(t)
	checkMount(t, dir)
}

func TestCassandraMount(t *testing.T) {
	needFUSE(t)
	checkMount(t, newClusterRepo(t, cassandratest.Shared(t)))
}

func checkMount(t *testing.T, where string) {
	source, large := testkit.Dir(t), testkit.Bytes(1, 12<<20)
	odd, plain := filepath.Join(source, "odd"), filepath.Join(source, "plain")
	testkit.OddTree(t, odd)
	testkit.Write(t, filepath.Join(plain, "large"), large)
	for i := range 400 {
		testkit.Write(t, filepath.Join(plain, "wide", fmt.Sprint("file-", i)), testkit.Bytes(uint64(i), i))
	}
	output(t, casstor(t, where, "store", source, "hosts/one"))
	m := mountRepo(t, where, "--cache-dir", t.TempDir())

	t.Run("random reads", func(t *testing.T) { checkRandomReads(t, m.at("hosts/one@latest/plain/large"), large) })
	t.Run("metadata", func(t *testing.T) {
		testkit.WantSame(t, testkit.Snap(t, odd), m.at("hosts/one/odd"))
		var st syscall.Stat_t
		if err := syscall.Stat(m.at("hosts/one/odd/terabyte"), &st); err != nil || st.Blocks*512 != 3*4096 {
			t.Errorf("a sparse file takes %d sectors, %v", st.Blocks, err)
		}
	})
	t.Run("diff", func(t *testing.T) { output(t, exec.Command("diff", "-r", plain, m.at("hosts/one@1/plain"))) })
	t.Run("tar", func(t *testing.T) {
		archive := func(dir string) string {
			return output(t, exec.Command("tar", "--format=gnu", "--sort=name", "--exclude=terabyte", "-cf", "-", "-C", dir, "."))
		}
		if archive(source) != archive(m.at("hosts/one")) {
			t.Error("the archives differ")
		}
	})
	t.Run("rewinding", func(t *testing.T) {
		dir, err := os.Open(m.at("hosts/one/plain/wide"))
		testkit.Must(t, err)
		defer func() { _ = dir.Close() }()
		for range 2 {
			names, err := dir.Readdirnames(0)
			if _, seekErr := dir.Seek(0, io.SeekStart); len(names) != 400 || errors.Join(err, seekErr) != nil {
				t.Errorf("listed %d names: %v, %v", len(names), err, seekErr)
			}
		}
	})
	t.Run("read-only", func(t *testing.T) {
		if err := os.WriteFile(m.at("hosts/one/plain/large"), nil, 0); !errors.Is(err, syscall.EROFS) {
			t.Errorf("a write gives %v", err)
		}
		if !strings.Contains(m.options(), " ro,nosuid,nodev,") {
			t.Errorf("it is mounted as %s", m.options())
		}
	})
	t.Run("new versions", func(t *testing.T) { checkNewVersions(t, where, m) })
	if said := m.end(os.Interrupt, 0); said != "" {
		t.Errorf("mount said %q", said)
	}
}

func checkRandomReads(t *testing.T, path string, data []byte) {
	file, err := os.Open(path)
	testkit.Must(t, err)
	defer func() { _ = file.Close() }()
	var readers sync.WaitGroup
	for seed := range uint64(4) {
		readers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for range 50 {
				got, offset := make([]byte, 1+random.IntN(1<<random.IntN(20))), random.IntN(len(data))
				n, err := file.ReadAt(got, int64(offset))
				if !bytes.Equal(got[:n], data[offset:min(offset+len(got), len(data))]) {
					t.Errorf("%d bytes at %d: got %d, %v", len(got), offset, n, err)
				}
			}
		})
	}
	readers.Wait()
}

func checkNewVersions(t *testing.T, where string, m *mounted) {
	if _, err := os.Stat(m.at("hosts/log")); !os.IsNotExist(err) {
		t.Errorf("a name that was never stored: %v", err)
	}
	storeBytes(t, where, "hosts/log", []byte("old"))
	file, err := os.Open(m.at("hosts/log"))
	testkit.Must(t, err)
	defer func() { _ = file.Close() }()
	storeBytes(t, where, "hosts/log", []byte("the new one"))
	m.await("hosts/log", "the new one")
	if got, err := io.ReadAll(file); string(got) != "old" {
		t.Errorf("the open file reads %q, %v", got, err)
	}
	if got := m.names(".") + ": " + m.names("hosts"); got != "hosts: log log@1 log@2 one one@1" {
		t.Errorf("the folders list %s", got)
	}
	for path, want := range map[string]string{"log@1": "old", "log@2": "the new one", "log@2999-01-01": "the new one", "log@3": "", "log@1999-01-01": ""} {
		if got, err := os.ReadFile(m.at("hosts/" + path)); string(got) != want || os.IsNotExist(err) != (want == "") {
			t.Errorf("%s reads %q, %v", path, got, err)
		}
	}
}

func TestStoreSkipsAMountOfTheRepository(t *testing.T) {
	needFUSE(t)
	where, home := filepath.Join(t.TempDir(), "repo"), t.TempDir()
	dir := filepath.Join(home, "backups")
	testkit.Write(t, filepath.Join(home, "file"), []byte("text"))
	testkit.Must(t, os.Mkdir(dir, 0o755))
	output(t, casstor(t, where, "init"))
	output(t, casstor(t, where, "store", home, "home"))
	m := startMount(t, casstor(t, where, "mount", dir), dir)
	if got := decode[storedJSON](t, output(t, casstor(t, where, "store", home, "home", "--json"))); got.Files != 1 {
		t.Errorf("the store gave %+v", got)
	}
	m.end(os.Interrupt, 0)
}
