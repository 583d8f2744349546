package statsview

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/casstor/casstor/gc"
)

// maxSteps bounds a chart's size. It is about one step for each pixel.
const maxSteps = 400

// A growthChart is a running total over time. Each total has a chart of its own,
// since on a shared scale the added bytes would lie flat on the axis.
type growthChart struct {
	Class, Title string
	Total        int64
	First, Last  time.Time
	// Line is an SVG path in a box of 100 by 100, from the bottom edge to the right edge.
	Line                 string
	Newest               point
	TimeTicks, ByteTicks []tick
}

type point struct{ X, Y percent }

// growthCharts returns nothing if there are no versions.
func growthCharts(names []gc.NameStats) []growthChart {
	var history []gc.VersionStats
	for _, n := range names {
		history = append(history, n.Versions...)
	}
	if len(history) == 0 {
		return nil
	}
	slices.SortFunc(history, func(a, b gc.VersionStats) int { return a.Time.Compare(b.Time) })
	return []growthChart{
		newGrowthChart("logical", "Logical size", history, func(s gc.Share) int64 { return s.LogicalBytes }),
		newGrowthChart("used", "Added to storage", history, func(s gc.Share) int64 { return s.AddedBytes }),
	}
}

func newGrowthChart(class, title string, history []gc.VersionStats, size func(gc.Share) int64) growthChart {
	chart := growthChart{Class: class, Title: title, First: history[0].Time, Last: history[len(history)-1].Time}
	for _, v := range history {
		chart.Total += size(v.Share)
	}
	times, sizes := newTimeAxis(chart.First, chart.Last), newByteAxis(chart.Total)
	chart.TimeTicks, chart.ByteTicks = times.ticks(), sizes.ticks

	var steps []point
	var total int64
	for _, v := range history {
		total += size(v.Share)
		chart.Newest = point{times.place(v.Time), sizes.place(float64(total))}
		steps = addStep(steps, chart.Newest)
	}
	chart.Line = staircase(steps)
	return chart
}

// addStep raises the last step instead if next is too near to tell from it.
func addStep(steps []point, next point) []point {
	if last := len(steps) - 1; last >= 0 && next.X-steps[last].X < 100.0/maxSteps {
		steps[last].Y = next.Y
		return steps
	}
	return append(steps, next)
}

func staircase(steps []point) string {
	var path strings.Builder
	fmt.Fprintf(&path, "M%.2f 100", steps[0].X)
	for _, step := range steps {
		fmt.Fprintf(&path, "H%.2fV%.2f", step.X, step.Y)
	}
	return path.String() + "H100"
}
