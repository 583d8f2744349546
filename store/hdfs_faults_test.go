package store_test

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/store"
)

func TestHDFSFileThatIsOpenIsNamed(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("log", []byte("one "))
	storeHDFS(t, r, space.URL(""), store.Options{})
	file, err := space.Client.Append(space.Path("log"))
	testkit.Must(t, err)
	_, err = file.Write([]byte("two "))
	testkit.Must(t, errors.Join(err, file.Sync()))
	fresh, err := space.Client.Create(space.Path("fresh")) // the namenode says that it is empty
	testkit.Must(t, err)
	_, err = fresh.Write([]byte("flushed"))
	testkit.Must(t, errors.Join(err, fresh.Sync()))
	storeHDFSLacking(t, r, space.URL(""), "fresh", "log")
	wantBytes(t, r, "n/log", []byte("one two "))

	space.Finish(file, []byte("three"))
	space.Finish(fresh, nil)
	storeHDFS(t, r, space.URL(""), store.Options{})
	wantBytes(t, r, "n/log", []byte("one two three"))
}

func TestHDFSFileThatChanges(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("f", []byte("old"))
	storeHDFS(t, r, space.Through(atCall("getBlockLocations", "/f", func() { space.Write("f", []byte("longer")) })).URL("f"), store.Options{})
	wantBytes(t, r, "n", []byte("longer"))

	space.Write("f", []byte("restless"))
	var seconds atomic.Int64
	restless := space.Through(hdfstest.Faults{Datanode: func([]byte) hdfstest.Verdict {
		if err := space.Client.Chtimes(space.Path("f"), time.Now(), time.Unix(seconds.Add(1), 0)); err != nil {
			t.Error(err)
		}
		return hdfstest.Pass
	}})
	storeHDFSLacking(t, r, restless.URL("f"), "f")
}

func TestHDFSDeletedFileIsNoLossButARenamedDirectoryIs(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("d/gone", nil)
	space.Write("d/moved", nil)
	deleting := space.Through(atCall("getFileInfo", "d/gone", func() { testkit.Must(t, space.Client.Remove(space.Path("d/gone"))) }))
	if result := storeHDFS(t, r, deleting.URL(""), store.Options{}); result.Files != 1 {
		t.Fatalf("the result is %+v", result)
	}
	renaming := space.Through(atCall("getFileInfo", "d/moved", func() { testkit.Must(t, space.Client.Rename(space.Path("d"), space.Path("e"))) }))
	storeHDFSLacking(t, r, renaming.URL(""), "moved")
}

func TestHDFSSourceThatIsMovedAwayIsNamed(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("in/f", nil)
	moving := space.Through(atCall("getFileInfo", "in/f", func() { testkit.Must(t, space.Client.Rename(space.Path("in"), space.Path("out"))) }))
	storeHDFSLacking(t, r, moving.URL("in"), "f", "in")
}

func TestHDFSFileThatIsReplacedUnderAFailedReadIsReadAgain(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("f", testkit.Bytes(1, 1<<20))
	cut := hdfstest.After(100<<10, hdfstest.Cut)
	var replaced atomic.Bool
	replacing := space.Through(hdfstest.Faults{Datanode: func(data []byte) hdfstest.Verdict {
		if cut(data) != hdfstest.Cut || replaced.Swap(true) {
			return hdfstest.Pass
		}
		space.Write("f", []byte("new"))
		return hdfstest.Cut
	}})
	storeHDFS(t, r, replacing.URL("f"), store.Options{})
	wantBytes(t, r, "n", []byte("new"))
}

func TestHDFSStreamThatIsCutOffIsNotStored(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("a", []byte("whole"))
	space.Write("b", testkit.Bytes(1, 3<<20))
	dying := func() *hdfstest.Space {
		return space.Through(hdfstest.Faults{Datanode: hdfstest.After(2500<<10, hdfstest.Cut)})
	}
	if _, err := store.Path(t.Context(), r, dying().URL("b"), "n", store.Options{}); err == nil || len(versions(t, r)) != 0 {
		t.Fatalf("the store gives %v", err)
	}
	storeHDFSLacking(t, r, dying().URL(""), "b")
	if wantBytes(t, r, "n/a", []byte("whole")); versions(t, r)[0].Files != 1 {
		t.Fatal("the version has the file that was cut off")
	}
}

func TestHDFSNamenodeLostAtAnyCall(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("d/f", []byte("data"))
	for _, marker := range []string{"getServerDefaults", "getFileInfo", "getListing", space.Path("d"), "d/f", "getBlockLocations"} {
		url := space.Through(hdfstest.Faults{Namenode: hdfstest.From(marker, hdfstest.Cut)}).URL("")
		_, err := store.Path(t.Context(), r, url, "n", store.Options{})
		if err == nil || !strings.Contains(err.Error(), "the namenode is unavailable") || len(versions(t, r)) != 0 {
			t.Fatalf("a loss at %s gives %v", marker, err)
		}
	}
}

func TestHDFSStoreIsCancelledWhileAServerIsSilent(t *testing.T) {
	space := hdfstest.New(t)
	r, _ := testkit.NewRepo(t)
	space.Write("f", []byte("data"))
	for _, namenode := range []bool{true, false} {
		ctx, cancel := context.WithCancel(t.Context())
		faults := hdfstest.Faults{Datanode: func([]byte) hdfstest.Verdict { cancel(); return hdfstest.Swallow }}
		if namenode {
			faults = hdfstest.Faults{Namenode: faults.Datanode}
		}
		if _, err := store.Path(ctx, r, space.Through(faults).URL(""), "n", store.Options{}); !errors.Is(err, context.Canceled) || len(versions(t, r)) != 0 {
			t.Fatalf("the store gives %v", err)
		}
	}
}
