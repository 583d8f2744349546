package cluster

import (
	"bytes"
	"fmt"
	"io"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/browse"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

const (
	mostForARange    = 1e6
	mostOfNextDay    = 0.03
	slowLinkBytesSec = 100e6 / 8
)

// BenchmarkRanges repeats a random piece, so that 10 GB have all their rows and take little room.
func BenchmarkRanges(b *testing.B) {
	const pieces, pieceSize = 40, 250e6
	cluster := cassandratest.Exclusive(b)
	defer cluster.Drop(b, ourName)
	ctx, url, piece := b.Context(), newRepository(b, cluster), testkit.Bytes(1, pieceSize)
	var parts []io.Reader
	for range pieces {
		parts = append(parts, bytes.NewReader(piece))
	}
	_, err := store.Stream(ctx, open(b, url), io.MultiReader(parts...), "large", store.Options{})
	testkit.Must(b, err)

	const within = 123_456_789
	r, got := open(b, url), new(bytes.Buffer)
	received, _ := trafficOf(b, func() {
		browser := browse.New(testkit.Inner(r))
		file, err := browser.FindFile(ctx, "large")
		testkit.Must(b, err)
		testkit.Must(b, browser.Copy(ctx, got, &file, browse.Range{Offset: pieces/2*pieceSize + within, Length: 4096}))
	})
	sent := sentBy(b, func() {
		_, err := store.Append(ctx, r, bytes.NewReader(testkit.Bytes(2, 1000)), "large", store.AppendOptions{})
		testkit.Must(b, err)
	})
	printHeader("Received for 4 KiB from the middle of 10 GB, kB", "Sent to append 1 kB to it, kB")
	fmt.Printf("| %d | %d |\n", received/1000, sent/1000)
	if !bytes.Equal(got.Bytes(), piece[within:][:4096]) || max(received, sent) >= mostForARange {
		b.Errorf("the range has other bytes, or %.0f bytes or more were moved", mostForARange)
	}
}

func BenchmarkSlowLink(b *testing.B) {
	cluster := cassandratest.Exclusive(b)
	defer cluster.Drop(b, ourName)
	ctx, url := b.Context(), newRepository(b, cluster)
	_, err := store.Path(ctx, open(b, url), input(b, "database-1"), "database", store.Options{})
	testkit.Must(b, err)
	r, err := repo.Open(ctx, url, repo.Options{LimitUpload: slowLinkBytesSec, LimitDownload: slowLinkBytesSec})
	testkit.Must(b, err)
	defer func() { testkit.Must(b, r.Close()) }()

	var result store.Result
	var took timings
	sent := sentBy(b, func() {
		took.add(b, 1, func(int) (err error) {
			result, err = store.Path(ctx, r, input(b, "database-2"), "database", store.Options{})
			return err
		})
	})
	share := float64(sent) / float64(result.Bytes)
	printHeader("The next day's database at 100 Mbit/s, s", "Sent, MB", "Of its size")
	fmt.Printf("| %.1f | %.1f | %.2f%% |\n", took.median(), float64(sent)/1e6, 100*share)
	if share >= mostOfNextDay {
		b.Errorf("it sent %.0f%% of its size or more", 100*mostOfNextDay)
	}
}
