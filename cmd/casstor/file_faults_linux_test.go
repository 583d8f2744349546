package main

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/testkit"
)

// fileFaultCase is a command that works on a faulty file system, which is at $FS in args.
type fileFaultCase struct {
	args string
	// files are there at the start. One that ends in a slash is an empty directory.
	files string
	// spared must outlive even a command that fails.
	spared string
}

// Whichever call fails, the command does as it would without that, or its status is not 0.
func TestFailedCallAtTheDestinationIsNoAnswer(t *testing.T) {
	cases := map[string]fileFaultCase{
		"into a directory":  {"restore x/dir/file $FS/out --overwrite", "out/mine", "out/mine"},
		"empty directories": {"restore x $FS/out", "out/dir/", ""},
		"attributes":        {"restore x/dir/file $FS/file --overwrite", "file", "file"},
		"delete":            {"restore x $FS/out --overwrite --delete", "out/dir/extra/file", ""},
		"delete some":       {"restore x $FS/out --overwrite --delete --include extra --include top", "out/dir/extra out/dir/mine", "out/dir/mine"},
		"protected":         {"restore x $FS/out --overwrite --delete --exclude out/dir/mine", "out/dir/extra out/dir/mine", "out/dir/mine"},
		"dry run":           {"restore x $FS/out --overwrite --delete --dry-run", "out/dir/extra out/dir/file", "out/dir/extra"},
		"dry run of a file": {"restore x/dir/file $FS/file --overwrite --dry-run", "file", "file"},
		"beside the cache":  {"restore x $FS/out --overwrite --delete --cache-dir $FS/out", "out/blocks-v1/kept", "out/blocks-v1/kept"},
	}
	for _, name := range testkit.Sample(2, slices.Sorted(maps.Keys(cases))) {
		t.Run(name, cases[name].failEachCall)
	}
}

func (c fileFaultCase) failEachCall(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	source, backing := t.TempDir(), t.TempDir()
	testkit.Write(t, filepath.Join(source, "dir", "file"), []byte("content"))
	testkit.Write(t, filepath.Join(source, "top"), nil)
	testkit.Must(t, os.Chmod(filepath.Join(source, "dir"), 0o750))
	output(t, casstor(t, dir, "store", source, "x"))
	faulty := mountFaulty(t, backing)
	var want string
	for failing := 0; ; failing++ {
		c.lay(t, backing)
		calls, failed := 0, ""
		faulty.set(func(call, path string) syscall.Errno {
			if calls++; calls != failing {
				return 0
			}
			failed = call + " of " + path
			return syscall.EIO
		})
		said, err := casstor(t, dir, strings.Fields(strings.ReplaceAll(c.args, "$FS", faulty.dir))...).CombinedOutput()
		faulty.set(nil)
		got := fmt.Sprint(strings.Count(string(said), "would "), " planned\n", describeFiles(t, backing))
		switch _, lost := os.Stat(filepath.Join(backing, c.spared)); {
		case failing == 0 && err != nil:
			t.Fatalf("%v\n%s", err, said)
		case failing == 0:
			want = got
		case failed == "" && failing == 1:
			t.Fatal("no call failed")
		case failed == "":
			return
		case lost != nil:
			t.Errorf("after a failed %s, %s is gone", failed, c.spared)
		case err == nil && got != want:
			t.Errorf("after a failed %s the status is 0, with (-want +got):\n%s", failed, cmp.Diff(want, got))
		}
	}
}

func (c fileFaultCase) lay(t *testing.T, dir string) {
	testkit.Must(t, errors.Join(os.RemoveAll(filepath.Join(dir, "out")), os.RemoveAll(filepath.Join(dir, "file"))))
	for name := range strings.FieldsSeq(c.files) {
		if path := filepath.Join(dir, name); strings.HasSuffix(name, "/") {
			testkit.Must(t, os.MkdirAll(path, 0o755))
		} else {
			testkit.Write(t, path, []byte("content"))
			testkit.Must(t, unix.Setxattr(path, "user.old", nil, 0))
		}
	}
}

// describeFiles leaves out times, which differ from run to run.
func describeFiles(t *testing.T, dir string) (text string) {
	testkit.Must(t, filepath.Walk(dir, func(path string, info os.FileInfo, err error) error {
		if err == nil {
			attributes, _ := unix.Listxattr(path, nil)
			text += fmt.Sprintln(strings.TrimPrefix(path, dir), info.Mode(), attributes)
		}
		return err
	}))
	return text
}

func TestFileOfAFailingDirectoryIsNotTakenForDeleted(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	backing := t.TempDir()
	testkit.Write(t, filepath.Join(backing, "dir", "file"), nil)
	testkit.Must(t, os.Chtimes(filepath.Join(backing, "dir"), time.Time{}, time.Unix(1000, 0)))
	faulty, isLost := mountFaulty(t, backing), false
	faulty.set(func(call, path string) syscall.Errno {
		if path == "dir/file" {
			isLost = true
			return syscall.ENOENT
		} else if isLost && call == "stat" {
			return syscall.ESTALE
		}
		return 0
	})
	command := casstor(t, dir, "store", faulty.dir, "x")
	if said, _ := command.CombinedOutput(); command.ProcessState.ExitCode() != exitIncomplete {
		t.Errorf("the store ended with %v:\n%s", command.ProcessState, said)
	}
}

// Without RENAME_NOREPLACE, as on NFS, only a look tells whether the name is still free.
func TestFailedLookIsNoFreeName(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	storeBytes(t, dir, "x", testkit.Bytes(1, 64<<10))
	backing := t.TempDir()
	faulty, hasTried := mountFaulty(t, backing), false
	faulty.set(func(call, path string) syscall.Errno {
		if call == "exclusive rename" {
			if hasTried = true; os.WriteFile(filepath.Join(backing, "file"), []byte("theirs"), 0o644) != nil {
				return syscall.EIO
			}
			return syscall.EINVAL
		} else if hasTried && path == "file" {
			hasTried = false
			return syscall.EIO
		}
		return 0
	})
	err := casstor(t, dir, "restore", "x", filepath.Join(faulty.dir, "file")).Run()
	if got := testkit.Read(t, filepath.Join(backing, "file")); err == nil || string(got) != "theirs" {
		t.Errorf("the restore gave %v, and left %.10q", err, got)
	}
}
