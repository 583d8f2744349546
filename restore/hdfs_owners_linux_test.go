package restore_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/restore"
)

func TestOwnersPassBetweenDiskAndHDFS(t *testing.T) {
	if !testkit.IsRoot() {
		t.Skip("only root may give files away")
	}
	space, source, back := hdfstest.New(t), testkit.Dir(t), testkit.Dir(t)
	for name, id := range map[string]int{"named": 1, "numbered": 54321} {
		testkit.Write(t, filepath.Join(source, name), nil)
		testkit.Must(t, os.Chown(filepath.Join(source, name), id, id))
	}
	r, _ := testkit.NewRepo(t)
	storeAs(t, r, source, "disk")
	restoreTo(t, r, "disk", space.URL("d"), restore.Options{})
	if got := space.Snapshot("d"); !strings.Contains(got["numbered"], " 54321:54321 ") || strings.Contains(got["named"], " 1:1 ") {
		t.Fatalf("HDFS has %v", got)
	}

	space.Write("d/foreign", nil)
	testkit.Must(t, space.Client.Chown(space.Path("d/foreign"), "no-such-user", "no-such-group"))
	storeAs(t, r, space.URL("d"), "hdfs")
	var options restore.Options
	var notes string
	options.Events.Note = func(text string) { notes += text }
	restoreTo(t, r, "hdfs", back, options)
	for name, id := range map[string]uint32{"named": 1, "numbered": 54321, "foreign": 0} {
		var stat syscall.Stat_t
		if err := syscall.Stat(filepath.Join(back, name), &stat); err != nil || stat.Uid != id || stat.Gid != id {
			t.Errorf("%s belongs to %d:%d, want %d: %v", name, stat.Uid, stat.Gid, id, err)
		}
	}
	if !strings.Contains(notes, "no-such-user") {
		t.Errorf("the notes are %q", notes)
	}
}

func TestOrdinaryHDFSUserRestoresReadOnlyDirectories(t *testing.T) {
	space, source := hdfstest.New(t), testkit.Dir(t)
	file := filepath.Join(source, "locked", "sub", "f")
	testkit.Write(t, file, []byte("data"))
	testkit.SetTime(t, file, 1e9, 0)
	testkit.Must(t, errors.Join(os.Chmod(file, 0o400), os.Chmod(filepath.Dir(file), 0o500), os.Chmod(filepath.Join(source, "locked"), 0o500)))
	r, _ := testkit.NewRepo(t)
	storeAs(t, r, source, "n")
	for _, overwrite := range []bool{false, true} {
		restoreTo(t, r, "n", space.URLAs("ann", "d"), restore.Options{Overwrite: overwrite})
		got := space.Snapshot("d")
		if !strings.HasPrefix(got["locked/sub"], "dr-x------ ann:") || !strings.HasPrefix(got["locked/sub/f"], "-r-------- ann:supergroup 1000000000 ") {
			t.Fatalf("HDFS has %v", got)
		}
	}
}
