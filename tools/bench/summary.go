//go:build linux

package main

import (
	"fmt"
	"math"
)

// printSummary gives the README's table of nights, and judges all races together.
func (b *bench) printSummary() {
	if len(b.raced) == 0 || len(b.raced[0].tools) < 2 {
		return
	}
	titles := map[string]string{
		"dump": "`pg_dump`, 180 MB", "base": "`pg_basebackup`, 260 MB", "database": "SQLite, 910 MB",
		"tar": "Linux as a tar, 1.4 GB", "tree": "Linux as files, 1.3 GB",
	}
	fmt.Print("\n### summary\n\n")
	printHeader(append([]string{"MB that a night adds"}, names(b.raced[0].tools)...)...)
	var count, lost int
	var logSum, peak float64
	for _, r := range b.raced {
		row := []string{titles[r.input]}
		for _, added := range r.medians(changed, addedMB) {
			row = append(row, fmt.Sprintf("%.1f", added))
		}
		if len(row) > 1 {
			printRow(row...)
		}
		for _, step := range steps() {
			if lead := r.lead(step); lead > 0 {
				if count, logSum = count+1, logSum+math.Log(lead); lead < 1 {
					lost++
				}
			}
		}
		peak = max(peak, r.peakMemory(r.tools[0]))
	}
	fmt.Printf("\nOver %d steps the fastest peer took %.2f times as long, as a geometric mean, and won %d. casstor took %.0f MiB at most.\n",
		count, math.Exp(logSum/float64(count)), lost, peak)
}
