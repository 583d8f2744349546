//go:build linux

package main

import (
	"fmt"
	"path/filepath"
)

// cores shows the memory that the workers of a larger machine take.
func (b *bench) cores() {
	printHeader(append([]string{"Peak MiB at GOMAXPROCS=16"}, steps()...)...)
	for _, input := range []string{"base", "tar", "tree"} {
		t, all, row := b.self(), results{}, []string{input}
		t.env = []string{"GOMAXPROCS=16"}
		b.lap([]tool{t}, filepath.Join(b.inputs, input), all)
		for _, step := range steps() {
			row = append(row, fmt.Sprintf("%.0f", peakMemory(all[[2]string{t.name, step}])))
		}
		printRow(row...)
	}
}
