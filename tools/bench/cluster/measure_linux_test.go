package cluster

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/testkit"
)

// timings are the seconds that each round of one step took.
type timings []float64

// add times all clients doing their part at once.
func (t *timings) add(b *testing.B, clients int, do func(client int) error) {
	b.Helper()
	began := time.Now()
	testkit.Must(b, inParallel(clients, clients, do))
	*t = append(*t, time.Since(began).Seconds())
}

// median discounts the rounds that met a flush or a long pause in a node.
func (t timings) median() float64 {
	sorted := slices.Sorted(slices.Values(t))
	return (sorted[(len(t)-1)/2] + sorted[len(t)/2]) / 2
}

// intervalOver is a 90% bootstrap interval for t's median divided by other's. It draws
// whole rounds, since the machine's speed drifts for both sides together.
func (t timings) intervalOver(other timings) (low, high float64) {
	ratios := make([]float64, 2000)
	for i := range ratios {
		var above, below timings
		for range t {
			round := rand.IntN(len(t))
			above, below = append(above, t[round]), append(below, other[round])
		}
		ratios[i] = above.median() / below.median()
	}
	slices.Sort(ratios)
	return ratios[len(ratios)/20], ratios[len(ratios)*19/20]
}

// alternate swaps the order from round to round, since each side leaves the
// nodes work that slows the next.
func alternate(round int, first, second func()) {
	if round%2 == 1 {
		first, second = second, first
	}
	first()
	second()
}

func sentBy(b *testing.B, step func()) int64 {
	_, sent := trafficOf(b, step)
	return sent
}

func trafficOf(b *testing.B, step func()) (received, sent int64) {
	readBefore, writtenBefore := bytesMoved(b)
	step()
	read, written := bytesMoved(b)
	return read - readBefore, written - writtenBefore
}

// bytesMoved counts all that this process has read and written, on sockets too.
func bytesMoved(b *testing.B) (read, written int64) {
	_, err := fmt.Sscanf(string(testkit.Read(b, "/proc/self/io")), "rchar: %d\nwchar: %d", &read, &written)
	testkit.Must(b, err)
	return read, written
}

func printHeader(cells ...string) {
	fmt.Printf("\n| %s |\n|%s\n", strings.Join(cells, " | "), strings.Repeat(" --- |", len(cells)))
}
