package statsview

import (
	"math"
	"strconv"
	"time"
)

// maxIntervals keeps an axis's labels apart on a phone.
const maxIntervals = 4

// A tick is a label on an axis, placed from the left or from the top.
type tick struct {
	At    percent
	Label string
}

// A byteAxis runs from zero, at the bottom, to a round size.
type byteAxis struct {
	top   float64
	ticks []tick
}

func newByteAxis(largest int64) byteAxis {
	size, units := float64(max(largest, 1)), []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	scale := 1.0
	for size >= 1024 {
		size, scale, units = size/1024, scale*1024, units[1:]
	}
	step := roundStep(size / maxIntervals)
	if scale > 1 && size <= maxIntervals/2 {
		step = 0.5
	}
	intervals := math.Ceil(size / step)
	axis := byteAxis{top: intervals * step * scale}
	for i := 0.0; i <= intervals; i++ {
		label := strconv.FormatFloat(i*step, 'f', -1, 64) + " " + units[0]
		axis.ticks = append(axis.ticks, tick{axis.place(i * step * scale), label})
	}
	return axis
}

func (a byteAxis) place(size float64) percent { return 100 - percentOf(size, a.top) }

// roundStep returns the first of 1, 2, 5, 10, 20, 50... that reaches least.
func roundStep(least float64) float64 {
	for decade := 1.0; ; decade *= 10 {
		for _, step := range []float64{decade, 2 * decade, 5 * decade} {
			if step >= least {
				return step
			}
		}
	}
}

// A timeAxis is in Unix seconds, because a time.Duration ends at 292 years and clocks can be wrong.
type timeAxis struct{ from, to int64 }

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour
	year   = 365 * day
)

// newTimeAxis leaves a margin, so that even a single moment has a width.
func newTimeAxis(first, last time.Time) timeAxis {
	margin := max((last.Unix()-first.Unix())/30, minute)
	return timeAxis{first.Unix() - margin, last.Unix() + margin}
}

func (a timeAxis) place(t time.Time) percent {
	return percentOf(float64(t.Unix()-a.from), float64(a.to-a.from))
}

// ticks fall on round UTC times, as finely as there is room for.
func (a timeAxis) ticks() []tick {
	least := (a.to - a.from) / maxIntervals
	for _, step := range []int64{minute, 2 * minute, 5 * minute, 10 * minute, 15 * minute, 30 * minute,
		hour, 2 * hour, 3 * hour, 6 * hour, 12 * hour, day, 2 * day, 4 * day, 7 * day, 14 * day} {
		if step >= least {
			return a.evenTicks(step)
		}
	}
	for _, months := range []int{1, 2, 3, 6} {
		if int64(months)*year/12 >= least {
			return a.calendarTicks(months)
		}
	}
	return a.calendarTicks(12 * int(roundStep(float64(least)/year)))
}

func (a timeAxis) evenTicks(step int64) []tick {
	var ticks []tick
	for seconds := a.from / step * step; seconds <= a.to; seconds += step {
		layout := "15:04"
		if seconds%day == 0 {
			layout = "Jan 2"
		}
		ticks = a.appendTick(ticks, time.Unix(seconds, 0).UTC(), layout)
	}
	return ticks
}

func (a timeAxis) calendarTicks(months int) []tick {
	years := max(months/12, 1)
	firstYear := time.Unix(a.from, 0).UTC().Year() / years * years
	var ticks []tick
	for t := time.Date(firstYear, time.January, 1, 0, 0, 0, 0, time.UTC); t.Unix() <= a.to; t = t.AddDate(0, months, 0) {
		layout := "Jan"
		if t.Month() == time.January {
			layout = "2006"
		}
		ticks = a.appendTick(ticks, t, layout)
	}
	return ticks
}

func (a timeAxis) appendTick(ticks []tick, t time.Time, layout string) []tick {
	if t.Unix() < a.from {
		return ticks
	}
	return append(ticks, tick{a.place(t), t.Format(layout)})
}
