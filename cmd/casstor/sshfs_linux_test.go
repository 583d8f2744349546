package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// overSSHFS returns dir as another machine sees it: without its locks, and through a cache.
func overSSHFS(t *testing.T, dir string) (mountPoint string) {
	const server = "/usr/lib/openssh/sftp-server"
	need.Programs(t, "sshfs", server)
	ssh, mountPoint := filepath.Join(t.TempDir(), "ssh"), t.TempDir()
	testkit.Must(t, os.WriteFile(ssh, []byte("#!/bin/sh\nexec "+server+"\n"), 0o700))
	testkit.Must(t, exec.CommandContext(t.Context(), "sshfs", "-o", "dcache_timeout=3600,ssh_command="+ssh, "localhost:"+dir, mountPoint).Run())
	t.Cleanup(func() { testkit.Must(t, unmountFUSE(mountPoint)) })
	return mountPoint
}

// atEnd is an empty source that does something when it is read.
type atEnd func()

func (do atEnd) Read([]byte) (int, error) {
	do()
	return 0, io.EOF
}

func TestRepositoryOnSSHFS(t *testing.T) {
	data := string(testkit.Bytes(1, 9<<20)) // more than a store reads ahead
	put := func(ctx context.Context, r *repo.Repository, name string, then func()) error {
		_, err := store.Stream(ctx, r, io.MultiReader(strings.NewReader(data), atEnd(then)), name, store.Options{})
		return err
	}
	putAndRemove := func(t *testing.T, r *repo.Repository) {
		testkit.Must(t, put(t.Context(), r, "dead", func() {}))
		_, err := r.Remove(t.Context(), []string{"dead"}, repo.RemoveOptions{})
		testkit.Must(t, err)
	}
	clean := func(t *testing.T, r *repo.Repository) {
		if _, err := gc.Run(t.Context(), r, gc.Options{Thorough: true}); err != nil {
			t.Error(err)
		}
	}
	for name, play := range map[string]func(t *testing.T, near *repo.Repository, far func() *repo.Repository) (versions int64){
		"a cleanup during a store": func(t *testing.T, near *repo.Repository, far func() *repo.Repository) int64 {
			putAndRemove(t, near)
			err := put(t.Context(), far(), "x", func() { clean(t, near) })
			if _, takeTurns := backend.Stripes(testkit.Inner(near).Backend()); !takeTurns {
				testkit.Must(t, err)
				clean(t, near)
				return 1
			} else if !errors.Is(err, repo.ErrBusy) {
				t.Errorf("the store gave %v", err)
			}
			return 0
		},
		"a store that remembers deleted packs": func(t *testing.T, near *repo.Repository, far func() *repo.Repository) int64 {
			putAndRemove(t, far())
			putAndRemove(t, far())
			clean(t, near)
			testkit.Must(t, put(t.Context(), far(), "x", func() {}))
			return 1
		},
		"a cleanup that remembers old listings": func(t *testing.T, near *repo.Repository, far func() *repo.Repository) int64 {
			putAndRemove(t, near)
			_, err := gc.Check(t.Context(), far(), gc.CheckOptions{})
			testkit.Must(t, errors.Join(err, put(t.Context(), near, "x", func() {})))
			clean(t, far())
			return 1
		},
		"an append that remembers old versions": func(t *testing.T, near *repo.Repository, far func() *repo.Repository) int64 {
			for i, r := range []*repo.Repository{far(), near, far()} {
				_, err := store.Append(t.Context(), r, strings.NewReader(fmt.Sprint(i)), "x", store.AppendOptions{})
				testkit.Must(t, err)
				_, err = gc.Check(t.Context(), r, gc.CheckOptions{})
				testkit.Must(t, err)
			}
			for v, err := range near.Versions(t.Context(), "x") {
				if testkit.Must(t, err); v.Bytes != v.Number {
					t.Errorf("version %d has %d bytes", v.Number, v.Bytes)
				}
			}
			return 3
		},
		"a forget that remembers a removed version": func(t *testing.T, near *repo.Repository, far func() *repo.Repository) int64 {
			testkit.Must(t, errors.Join(put(t.Context(), near, "x", func() {}), put(t.Context(), near, "x", func() {})))
			_, err := gc.Check(t.Context(), far(), gc.CheckOptions{})
			testkit.Must(t, err)
			_, err = near.Remove(t.Context(), []string{"x@2"}, repo.RemoveOptions{})
			testkit.Must(t, err)
			_, err = gc.Forget(t.Context(), far(), "x", gc.ForgetOptions{Policy: gc.Policy{Last: 1}})
			testkit.Must(t, err)
			return 1
		},
	} {
		for _, parity := range []string{"", "1+1"} {
			t.Run(name+" "+parity, func(t *testing.T) {
				parent, options := t.TempDir(), repo.InitOptions{Parity: parity}
				if parity != "" {
					options.Disks = []string{filepath.Join(parent, "d1")}
				}
				open := func(parent string) *repo.Repository {
					r, err := repo.Open(t.Context(), filepath.Join(parent, "d0"), repo.Options{})
					testkit.Must(t, err)
					t.Cleanup(func() { testkit.Must(t, r.Close()) })
					return r
				}
				created, err := repo.Init(t.Context(), filepath.Join(parent, "d0"), options)
				testkit.Must(t, err)
				testkit.Must(t, created.Close())
				mountPoint := overSSHFS(t, parent)
				want := play(t, open(parent), func() *repo.Repository { return open(mountPoint) })
				if got, err := gc.Check(t.Context(), open(parent), gc.CheckOptions{ReadData: 1}); err != nil || got.Versions != want {
					t.Errorf("the check gave %+v, %v", got, err)
				}
			})
		}
	}
}
