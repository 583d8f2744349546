package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/tree"
)

func onManyCores(command *exec.Cmd) *exec.Cmd {
	command.Env = append(command.Env, "GOMAXPROCS=64")
	return command
}

// withOpenFiles lowers the hard limit too, up to which Go would raise the soft one.
func withOpenFiles(limit int, command *exec.Cmd) *exec.Cmd {
	command.Path = "/bin/sh"
	command.Args = append([]string{"sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$@"`, limit), "sh"}, command.Args...)
	return onManyCores(command)
}

// peak-memory PROGRAM ARGUMENT... prints a program's most resident KiB. The tests cannot
// ask themselves, as a child's figure starts from that of its parent.
func printPeakMemory(args []string) error {
	command := exec.Command(args[0], args[1:]...)
	command.Stderr = os.Stderr
	err := command.Run()
	if err == nil {
		fmt.Print(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	}
	return err
}

func wantLittleMemory(t *testing.T, what, peakKiB string) {
	t.Helper()
	peak, err := strconv.Atoi(peakKiB)
	if testkit.Must(t, err); peak > 256<<10 {
		t.Errorf("%s took %d MiB", what, peak>>10)
	}
}

func TestMemoryOnManyCores(t *testing.T) {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector multiplies memory")
	}
	source := t.TempDir()
	for i := range 16 {
		text := bytes.Repeat(fmt.Appendf(nil, "%x\n", testkit.Bytes(uint64(i), 1000)), 40)
		testkit.Write(t, filepath.Join(source, fmt.Sprint("large", i)), testkit.Bytes(uint64(i), 12<<20))
		for j := range 16 {
			testkit.Write(t, filepath.Join(source, "text", fmt.Sprint(i, "/", j)), fmt.Append(text, j))
		}
	}
	for _, c := range testkit.Sample(1, []struct{ flags, source string }{
		{"--block-size 128KiB", source},
		{"--block-size 4MiB", source},
		{"--compression best", filepath.Join(source, "text")},
	}) {
		t.Run(c.flags, func(t *testing.T) {
			t.Chdir(t.TempDir())
			for _, where := range []string{"repo", "other"} {
				output(t, casstor(t, where, strings.Fields("init "+c.flags)...))
			}
			for _, args := range [][]string{{"store", c.source, "x"}, {"restore", "x", "out"}, {"check", "--read-data"}, {"copy", "--to", "other"}} {
				command := onManyCores(casstor(t, "repo", args...))
				measured := exec.CommandContext(t.Context(), "peak-memory", command.Args...)
				measured.Env = command.Env
				wantLittleMemory(t, args[0], output(t, measured))
			}
		})
	}
}

func TestWideTreeWithFewDescriptors(t *testing.T) {
	source := t.TempDir()
	for i := range 1000 {
		testkit.Write(t, filepath.Join(source, fmt.Sprint(i%30), fmt.Sprint(i), "file"), testkit.Bytes(uint64(i), 20<<10))
	}
	want := testkit.Snap(t, source)
	const parity = "--parity 6+3 --disk 1 --disk 2 --disk 3 --disk 4 --disk 5 --disk 6 --disk 7 --disk 8"
	for _, c := range testkit.Sample(1, []struct {
		limit int
		flags string
	}{{64, ""}, {256, ""}, {64, parity}}) {
		t.Chdir(t.TempDir())
		dir, dest, limit := "repo", t.TempDir(), c.limit
		output(t, casstor(t, dir, strings.Fields("init --block-size 4KiB "+c.flags)...))
		output(t, withOpenFiles(limit, casstor(t, dir, "store", source, "x")))
		output(t, withOpenFiles(limit, casstor(t, dir, "restore", "x", dest)))
		testkit.WantSame(t, want, dest)
		output(t, withOpenFiles(limit, casstor(t, dir, "check", "--read-data")))
	}
}

func TestDeepestTreeWithFewDescriptors(t *testing.T) {
	testkit.SkipIfShort(t, "it walks the deepest tree six times")
	t.Parallel()
	_, dir := testkit.NewRepo(t)
	source, dest := t.TempDir(), t.TempDir()
	root, err := os.OpenRoot(source)
	testkit.Must(t, err)
	// Each level has a file that comes after its directory, so the walk needs it again.
	for depth := range tree.MaxDepth - 1 {
		testkit.Must(t, errors.Join(root.Mkdir("d", 0o755), root.WriteFile("f", fmt.Append(nil, depth), 0o644)))
		below, err := root.OpenRoot("d")
		testkit.Must(t, errors.Join(err, root.Close()))
		root = below
	}
	testkit.Must(t, errors.Join(root.WriteFile("f", nil, 0o644), root.Link("f", "link"), root.Close()))
	run := func(args ...string) string { return output(t, withOpenFiles(64, casstor(t, dir, args...))) }
	run("store", source, "x")
	run("restore", "x", dest)
	run("restore", "x", dest, "--overwrite", "--delete")
	if got := run("store", dest, "y", "--json"); !strings.Contains(got, fmt.Sprintf(`"files":%d,`, tree.MaxDepth+1)) || !strings.Contains(got, `"new_bytes":0,`) {
		t.Errorf("the restored tree was stored as %s", got)
	}
	run("store", t.TempDir(), "empty")
	run("restore", "empty", dest, "--overwrite", "--delete")
	if left, err := os.ReadDir(dest); err != nil || len(left) > 0 {
		t.Errorf("deleting left %v, %v", left, err)
	}
}

func TestLackOfDescriptorsIsNoFilesFault(t *testing.T) {
	source := t.TempDir()
	for i := range 4 {
		testkit.Write(t, filepath.Join(source, "a/b/c/d/e", fmt.Sprint(i)), testkit.Bytes(uint64(i), 20<<10))
	}
	want := testkit.Snap(t, source)
	_, full := testkit.NewRepo(t)
	output(t, casstor(t, full, "store", source, "x"))
	blamed, failures := regexp.MustCompile(`incomplete|damaged`), 0
	for limit := 8; limit < 24; limit++ {
		_, dir := testkit.NewRepo(t)
		dest := t.TempDir()
		said, err := withOpenFiles(limit, casstor(t, dir, "store", source, "x")).CombinedOutput()
		if listed := output(t, casstor(t, dir, "ls")); blamed.Match(said) || (err == nil) != (listed != "") {
			t.Errorf("with %d open files the store left %q, and said %s", limit, listed, said)
		}
		said, err = withOpenFiles(limit, casstor(t, full, "restore", "x", dest)).CombinedOutput()
		if err == nil {
			testkit.WantSame(t, want, dest)
		} else if failures++; blamed.Match(said) {
			t.Errorf("with %d open files the restore said %s", limit, said)
		}
	}
	if failures == 0 {
		t.Error("no limit was too low")
	}
}
