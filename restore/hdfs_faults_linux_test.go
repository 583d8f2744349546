package restore_test

import (
	"bytes"
	"context"
	"errors"
	"os"
	"testing"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
)

func TestHDFSDamageLeavesTheOldFile(t *testing.T) {
	space, data := spaceWith(t, files{"bad": "old"}), testkit.Bytes(1, 3<<20)
	r, dir := repoWith(t, files{"bad": string(data), "good": "new"})
	testkit.Corrupt(t, dir, data[2500<<10:][:32])
	for _, path := range []string{"n/bad", "n"} {
		if _, err := restore.Path(t.Context(), r, path, space.URL(""), restore.Options{Overwrite: true}); !errors.Is(err, repo.ErrDamaged) {
			t.Fatalf("restoring %s gives %v", path, err)
		}
	}
	wantInHDFS(t, space, files{"bad": "old", "good": "new"})
}

func TestHDFSLossOfAServerLeavesTheOldFile(t *testing.T) {
	r, _ := repoWith(t, files{"f": "new data"})
	losses := map[string]hdfstest.Faults{"datanode": {Datanode: hdfstest.From("new data", hdfstest.Cut)}}
	for _, call := range []string{"getFileInfo", "getListing", "create", "addBlock", "complete", "setOwner", "setPermission", "rename2"} {
		losses[call] = hdfstest.Faults{Namenode: hdfstest.From(call, hdfstest.Cut)}
	}
	for name, faults := range losses {
		space := spaceWith(t, files{"f": "old"})
		_, err := restore.Path(t.Context(), r, "n", space.Through(faults).URL(""), restore.Options{Overwrite: true, Delete: true})
		old, readErr := space.Client.ReadFile(space.Path("f"))
		if err == nil || errors.Is(err, repo.ErrIncomplete) || string(old) != "old" {
			t.Fatalf("a loss at %s gives %v, and leaves %q, %v", name, err, old, readErr)
		}
		// The next run clears away what this one had to leave.
		restoreTo(t, r, "n", space.URL(""), restore.Options{Overwrite: true, Delete: true})
		wantInHDFS(t, space, files{"f": "new data"})
	}
}

func TestHDFSInterruptionLeavesNoWholeLookingFile(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := repoWith(t, files{"f": string(testkit.Bytes(1, 2<<20))})
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	freeze := hdfstest.After(1500<<10, hdfstest.Swallow)
	frozen := space.Through(hdfstest.Faults{Datanode: func(data []byte) hdfstest.Verdict {
		verdict := freeze(data)
		if verdict != hdfstest.Pass {
			cancel()
		}
		return verdict
	}})
	if _, err := restore.Path(ctx, r, "n", frozen.URL(""), restore.Options{}); !errors.Is(err, context.Canceled) {
		t.Fatalf("the restore gives %v", err)
	}
	if _, err := space.Client.Stat(space.Path("f")); !errors.Is(err, os.ErrNotExist) {
		t.Fatalf("looking for the file gives %v", err)
	}
}

func TestHDFSFileThatAppearsMeanwhileIsNotReplaced(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := repoWith(t, files{"f": "new"})
	racing := space.Through(hdfstest.Faults{Namenode: func(data []byte) hdfstest.Verdict {
		if bytes.Contains(data, []byte("addBlock")) {
			space.Write("f", []byte("theirs"))
		}
		return hdfstest.Pass
	}})
	if _, err := restore.Path(t.Context(), r, "n/f", racing.URL(""), restore.Options{}); !errors.Is(err, os.ErrExist) {
		t.Fatalf("the restore gives %v", err)
	}
	wantInHDFS(t, space, files{"f": "theirs"})
}
