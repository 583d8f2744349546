package cassandratest

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"testing"
)

// Rot makes a node flush a keyspace, and overwrites a few bytes where its files have data.
func (f *Faulty) Rot(t testing.TB, node int, keyspace string, data []byte) {
	t.Helper()
	rot(t, node, keyspace, data)
}

// Rot is that of Faulty.
func (SmallDisks) Rot(t testing.TB, keyspace string, data []byte) {
	t.Helper()
	rot(t, crampedNode, keyspace, data)
}

func rot(t testing.TB, node int, keyspace string, data []byte) {
	t.Helper()
	script(t, "nodetool", strconv.Itoa(node), "flush", keyspace)
	for path := range strings.SplitSeq(script(t, "sstables", strconv.Itoa(node), keyspace), "\n") {
		sstable, err := os.ReadFile(path)
		must(t, err)
		// A checksum may split one of the two.
		if at := max(bytes.Index(sstable, data[:16]), bytes.Index(sstable, data[16:32])); at >= 0 {
			file, err := os.OpenFile(path, os.O_WRONLY, 0)
			must(t, err)
			_, err = file.WriteAt([]byte("rotten"), int64(at))
			must(t, err)
			must(t, file.Close())
			return
		}
	}
	t.Fatalf("node %d has no file of %s with that data", node, keyspace)
}
