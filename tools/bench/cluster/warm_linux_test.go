package cluster

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/testkit"
)

var mostCompiling = flag.Float64("compiling", 5, "the percentage of the nodes' CPU time below which their compilers count as done")

const mostWarmUpLaps = 30

// warmUp repeats lap until the nodes' compilers have little left to do. No fixed number of
// laps will serve, since other benchmarks restart nodes, and a new one compiles for minutes.
func warmUp(b *testing.B, lap func()) {
	var pids []string
	for node := 1; node <= 3; node++ {
		pids = append(pids, cassandratest.PID(b, node))
	}
	began := time.Now()
	for range mostWarmUpLaps {
		before := threadsOf(b, pids)
		lap()
		percent := 100 * threadsOf(b, pids).compilingSince(before)
		fmt.Printf("After %.0f s of warming up, compilers take %.1f%% of the nodes' CPU time\n", time.Since(began).Seconds(), percent)
		if percent < *mostCompiling {
			return
		}
	}
	b.Fatalf("the nodes are not warm after %d laps", mostWarmUpLaps)
}

type thread struct {
	isCompiler bool
	ran        time.Duration
}

// threads is keyed by their directories in /proc.
type threads map[string]thread

func threadsOf(b *testing.B, pids []string) threads {
	all := threads{}
	for _, pid := range pids {
		dirs, err := filepath.Glob("/proc/" + pid + "/task/*")
		testkit.Must(b, err)
		for _, dir := range dirs {
			name, nameErr := os.ReadFile(dir + "/comm")
			times, timesErr := os.ReadFile(dir + "/schedstat")
			if nameErr != nil || timesErr != nil { // it has just ended
				continue
			}
			t := thread{isCompiler: strings.Contains(string(name), " Compiler")}
			_, err := fmt.Sscan(string(times), &t.ran)
			testkit.Must(b, err)
			all[dir] = t
		}
	}
	return all
}

func (now threads) compilingSince(before threads) (share float64) {
	var compiling, all time.Duration
	for dir, t := range now {
		ran := t.ran - before[dir].ran
		if all += ran; t.isCompiler {
			compiling += ran
		}
	}
	return compiling.Seconds() / all.Seconds()
}
