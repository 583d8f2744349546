package cassandratest

import (
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"testing"

	"github.com/gofrs/flock"
)

const crampedNode = 101

// Disk is one of the two file systems of a Cramped node.
type Disk string

// Cassandra puts a write in its commit log at once, and in its data files at a flush.
const (
	DataDisk      Disk = "data"
	CommitLogDisk Disk = "commitlog"
)

// SmallDisks is a separate, new node whose disks can be filled.
type SmallDisks struct {
	// URL has the name "casstor".
	URL string
}

// SmallDisks starts the node, and ends it and unmounts its disks when the test ends.
// It skips the test where it cannot mount.
func (c *Cluster) SmallDisks(t testing.TB) SmallDisks {
	t.Helper()
	if runtime.GOOS != "linux" || os.Getuid() != 0 {
		t.Skip("mounting a small disk needs root on Linux")
	}
	if output, err := exec.Command("unshare", "--mount", "true").CombinedOutput(); err != nil {
		t.Skipf("this root may not mount: %v: %s", err, output)
	}
	lock(t, "cramped", (*flock.Flock).Lock)
	script(t, "discard") // what a killed test has left
	t.Cleanup(func() { script(t, "discard") })
	return SmallDisks{script(t, "cramped")}
}

// Fill leaves so many KiB free.
func (SmallDisks) Fill(t testing.TB, disk Disk, free int) {
	t.Helper()
	script(t, "fill", string(disk), strconv.Itoa(free))
}

// Nodetool returns the output of nodetool, and its failure.
func (SmallDisks) Nodetool(t testing.TB, args ...string) (string, error) {
	t.Helper()
	output, err := exec.Command(scriptPath(t), append([]string{"nodetool", strconv.Itoa(crampedNode)}, args...)...).CombinedOutput()
	return string(output), err
}

// MakeRoom undoes Fill, kills the node if it lives, and starts it again.
func (SmallDisks) MakeRoom(t testing.TB) {
	t.Helper()
	script(t, "unfill")
	script(t, "cramped")
}
