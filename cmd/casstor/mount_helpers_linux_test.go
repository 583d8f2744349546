package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
)

// needFUSE skips the test where nothing can be mounted, or fails it when CI is "true".
func needFUSE(t *testing.T) {
	t.Helper()
	err := unix.Access("/dev/fuse", unix.R_OK|unix.W_OK)
	if err == nil && testkit.IsRoot() {
		err = exec.Command("unshare", "-m", "true").Run() // a container's root may not mount
	} else if err == nil {
		_, err = exec.LookPath("fusermount3")
	}
	skipWithoutFUSE(t, err)
}

func skipWithoutFUSE(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		need.Met(t, fmt.Errorf("no FUSE: %w", err))
	}
}

// unmountFUSE does what "fusermount3 -u -z" does, which root need not have.
func unmountFUSE(dir string) error {
	if testkit.IsRoot() {
		return unix.Unmount(dir, unix.MNT_DETACH)
	}
	return exec.Command("fusermount3", "-u", "-z", dir).Run()
}

// mounted is a running "casstor mount".
type mounted struct {
	*exec.Cmd
	t      *testing.T
	dir    string
	stderr chan string
}

func mountRepo(t *testing.T, where string, args ...string) *mounted {
	t.Helper()
	dir := t.TempDir()
	return startMount(t, casstor(t, where, append([]string{"mount", dir}, args...)...), dir)
}

func startMount(t *testing.T, command *exec.Cmd, dir string) *mounted {
	t.Helper()
	m := &mounted{Cmd: command, t: t, dir: dir, stderr: make(chan string, 1)}
	pipe, err := m.StderrPipe()
	testkit.Must(t, err)
	testkit.Must(t, m.Start())
	t.Cleanup(func() { _ = unmountFUSE(dir) }) // after a failure
	lines := bufio.NewReader(pipe)
	if line, _ := lines.ReadString('\n'); !strings.Contains(line, "mounted on") {
		t.Fatalf("mount said %q", line)
	}
	go func() {
		rest, _ := io.ReadAll(lines)
		m.stderr <- string(rest)
	}()
	return m
}

func (m *mounted) at(path string) string { return filepath.Join(m.dir, path) }

// options returns the kernel's line about the mount, or "" if there is none.
func (m *mounted) options() string {
	for line := range strings.Lines(string(testkit.Read(m.t, "/proc/self/mounts"))) {
		if strings.Contains(line, " "+m.dir+" ") {
			return line
		}
	}
	return ""
}

// end sends a signal unless that is nil, and returns what the command said.
func (m *mounted) end(signal os.Signal, code int) string {
	m.t.Helper()
	if signal != nil {
		testkit.Must(m.t, m.Process.Signal(signal))
	}
	said := <-m.stderr
	if err := m.Wait(); m.ProcessState.ExitCode() != code || m.options() != "" {
		m.t.Fatalf("mount ended with %v, want code %d, and left %q\n%s", err, code, m.options(), said)
	}
	return said
}

func (m *mounted) names(dir string) string {
	m.t.Helper()
	entries, err := os.ReadDir(m.at(dir))
	testkit.Must(m.t, err)
	var names []string
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return strings.Join(names, " ")
}

// await returns once the kernel has let go of what it knew of a file.
func (m *mounted) await(path, want string) {
	m.t.Helper()
	for deadline := time.Now().Add(failureDeadline); string(testkit.Read(m.t, m.at(path))) != want; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			m.t.Fatalf("%s never became %q", path, want)
		}
	}
}
