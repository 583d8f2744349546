package hdfs_test

import (
	"bytes"
	"errors"
	"io"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/hdfs"
	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
)

// dial leaves the timeout alone unless the test waits for it.
func dial(t *testing.T, url string, frozen bool) (*hdfs.Conn, string) {
	t.Helper()
	cluster, path, err := hdfs.Parse(url)
	testkit.Must(t, err)
	if frozen {
		cluster.Timeout = 3 * time.Second
	}
	conn, err := cluster.Dial(t.Context())
	testkit.Must(t, err)
	t.Cleanup(conn.Close)
	return conn, path
}

func readAll(conn *hdfs.Conn, path string) ([]byte, error) {
	file, err := conn.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var all bytes.Buffer
	all.Grow(int(file.Info.Size) + bytes.MinRead)
	_, err = all.ReadFrom(file)
	return all.Bytes(), err
}

// once gives the verdict on one large piece after n bytes.
func once(n int64, verdict hdfstest.Verdict, struck *atomic.Bool) func([]byte) hdfstest.Verdict {
	after := hdfstest.After(n, verdict)
	return func(data []byte) hdfstest.Verdict {
		if after(data) == verdict && len(data) > 8<<10 && !struck.Swap(true) {
			return verdict
		}
		return hdfstest.Pass
	}
}

func TestReadIsWholeOrFails(t *testing.T) {
	t.Parallel()
	space, data := hdfstest.New(t), testkit.Bytes(1, 2<<20+5)
	space.Write("f", data)
	for name, c := range map[string]struct {
		faults         hdfstest.Faults
		frozen, global bool
	}{
		"the datanode hangs up at once": {faults: hdfstest.Faults{Datanode: hdfstest.After(0, hdfstest.Cut)}},
		"the datanode dies":             {faults: hdfstest.Faults{Datanode: hdfstest.After(1500<<10, hdfstest.Cut)}},
		"the datanode freezes":          {faults: hdfstest.Faults{Datanode: hdfstest.After(300<<10, hdfstest.Swallow)}, frozen: true},
		"the namenode dies":             {faults: hdfstest.Faults{Namenode: hdfstest.From("getBlockLocations", hdfstest.Cut)}, global: true},
		"the namenode freezes":          {faults: hdfstest.Faults{Namenode: hdfstest.From("getBlockLocations", hdfstest.Swallow)}, frozen: true, global: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got, err := readAll(dial(t, space.Through(c.faults).URL("f"), c.frozen))
			if err == nil || errors.Is(err, io.EOF) || hdfs.IsClusterError(err) != c.global || !bytes.HasPrefix(data, got) {
				t.Fatalf("read %d bytes: %v", len(got), err)
			}
			if c.frozen && !strings.Contains(err.Error(), "no answer for 3s") {
				t.Fatalf("the cause is not named: %v", err)
			}
		})
	}
}

func TestReadDropsThePacketThatWasCutAndGoesOn(t *testing.T) {
	space, data := hdfstest.New(t), testkit.Bytes(1, 2<<20+5)
	space.Write("f", data)
	var struck atomic.Bool
	got, err := readAll(dial(t, space.Through(hdfstest.Faults{Datanode: once(1300<<10, hdfstest.Garble, &struck)}).URL("f"), false))
	if err != nil || !struck.Load() || !bytes.Equal(got, data) {
		t.Fatalf("struck is %v, and %d bytes came that are right: %v: %v", struck.Load(), len(got), bytes.Equal(got, data), err)
	}
}

func write(conn *hdfs.Conn, path string, data []byte) error {
	return conn.WriteFile(path, int64(len(data)), func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func TestWriteStartsOverAfterABreak(t *testing.T) {
	space, data := hdfstest.New(t), testkit.Bytes(1, 2<<20)
	var struck atomic.Bool
	conn, path := dial(t, space.Through(hdfstest.Faults{Datanode: once(1300<<10, hdfstest.Cut, &struck)}).URL("f"), false)
	testkit.Must(t, write(conn, path, data))
	if !struck.Load() || space.Files("")["f"] != string(data) {
		t.Fatalf("struck is %v, or else the file differs", struck.Load())
	}
}

func TestUnconfirmedWriteFails(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		faults hdfstest.Faults
		want   error
	}{
		"the datanode dies":    {faults: hdfstest.Faults{Datanode: hdfstest.From("the end", hdfstest.Cut)}},
		"the datanode freezes": {faults: hdfstest.Faults{Datanode: hdfstest.From("the end", hdfstest.Swallow)}},
		"the namenode dies":    {faults: hdfstest.Faults{Namenode: hdfstest.From("complete", hdfstest.Cut)}},
		"the namenode freezes": {hdfstest.Faults{Namenode: hdfstest.From("complete", hdfstest.Swallow)}, os.ErrDeadlineExceeded},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			conn, path := dial(t, hdfstest.New(t).Through(c.faults).URL("f"), strings.HasSuffix(name, "freezes"))
			if err := write(conn, path, []byte("the end")); !hdfs.IsClusterError(err) || (c.want != nil && !errors.Is(err, c.want)) {
				t.Fatalf("the write gives %v", err)
			}
		})
	}
}
