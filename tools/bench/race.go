//go:build linux

package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// The step changed is the mean of up to a week of stores.
const (
	first, unchanged, changed, restored = "first store", "unchanged store", "changed store", "restore"
	maxChanges                          = 7
)

func steps() []string { return []string{first, unchanged, changed, restored} }

// results are samples by tool and step.
type results map[[2]string][]sample

// race is what the tools did with one input. The first tool is casstor.
type race struct {
	input string
	tools []tool
	results
}

// race deletes no tree before its end: ext4 is slow to reuse inodes that were just freed.
func (b *bench) race(input string) {
	r := race{input, b.tools(), results{}}
	for run := range b.runs {
		log.Printf("%s: run %d", input, run+1)
		turn := run % len(r.tools)
		b.lap(slices.Concat(r.tools[turn:], r.tools[:turn]), filepath.Join(b.inputs, input), r.results)
	}
	r.print()
	b.printVersions(r.tools)
	b.raced = append(b.raced, r)
}

// store is a step, with the command that makes its data.
type store struct {
	name    string
	prepare []string
}

func storesOf(input, data string, isTree bool) []store {
	stores, slash := []store{{first, []string{"cp", "-a", input + "-1", data}}, {unchanged, []string{"true"}}}, "/"
	if !isTree { // a lone file that is not even read would show nothing
		stores[1].prepare, slash = []string{"touch", data}, ""
	}
	for n := 2; n <= 1+maxChanges; n++ {
		next := fmt.Sprint(input, "-", n)
		if _, err := os.Stat(next); err == nil {
			stores = append(stores, store{changed, []string{"rsync", "-rlp", "--checksum", "--delete", next + slash, data + slash}})
		}
	}
	return stores
}

// lap takes the tools in turn at each step, so that a slow minute hits them all.
func (b *bench) lap(tools []tool, input string, all results) {
	workDir, isTree := must(os.MkdirTemp(b.scratch, "work")), must(os.Stat(input+"-1")).IsDir()
	homes, sizes, changes := make([]string, len(tools)), make([]float64, len(tools)), make([][]sample, len(tools))
	for i := range tools {
		tools[i].workDir = workDir
		homes[i] = b.newHome(tools[i])
	}
	stores := storesOf(input, filepath.Join(workDir, "data"), isTree)
	for n, step := range stores {
		execute(step.prepare...)
		time.Sleep(2 * time.Second) // tools distrust the times of files that are brand new
		for i, t := range tools {
			if step.name == first || !isTree { // later stores read little of a tree
				warm(filepath.Join(workDir, "data"))
			}
			s, before := t.run(homes[i], t.store(n)...), sizes[i]
			if t.link == nil {
				sizes[i] = sizeMB(filepath.Join(homes[i], "repo"))
			}
			if s.addedMB = sizes[i] - before; step.name == changed {
				changes[i] = append(changes[i], s)
			} else {
				all.add(t, step.name, s)
			}
		}
	}
	for i, t := range tools {
		if changes[i] != nil {
			all.add(t, changed, mean(changes[i]))
		}
		if t.link != nil { // as on a new machine
			check(os.RemoveAll(filepath.Join(homes[i], ".cache")))
		} else {
			warm(filepath.Join(homes[i], "repo"))
		}
		all.add(t, restored, t.restoreTo(homes[i], len(stores)-1))
	}
	// Not before, or the next tool would get the freed memory, which in a virtual machine is far quicker than new.
	for _, dir := range append(homes, workDir) {
		if !isTree || tools[0].link != nil {
			check(os.RemoveAll(dir))
		}
	}
}

func (r results) add(t tool, step string, s sample) {
	r[[2]string{t.name, step}] = append(r[[2]string{t.name, step}], s)
}

// medians has a value for each tool, or none if the input lacks the step.
func (r race) medians(step string, value func(sample) float64) (values []float64) {
	for _, t := range r.tools {
		if samples := r.results[[2]string{t.name, step}]; samples != nil {
			values = append(values, median(samples, value))
		}
	}
	return values
}

// lead is how many times as long the fastest peer took, or 0 if there is none.
func (r race) lead(step string) float64 {
	if times := r.medians(step, seconds); len(times) > 1 {
		return slices.Min(times[1:]) / times[0]
	}
	return 0
}

func (r race) print() {
	printHeader(slices.Concat([]string{"Seconds / CPU seconds (MB added)"}, names(r.tools), []string{"Fastest peer / casstor"})...)
	for _, step := range steps() {
		row, cpu, added := []string{step}, r.medians(step, cpuSeconds), r.medians(step, addedMB)
		for i, time := range r.medians(step, seconds) {
			if row = append(row, fmt.Sprintf("%.2f / %.2f", time, cpu[i])); step != restored {
				row[i+1] += fmt.Sprintf(" (%.1f)", added[i])
			}
		}
		if lead := r.lead(step); lead > 0 {
			printRow(append(row, fmt.Sprintf("%.2f", lead))...)
		} else if len(row) > 1 {
			printRow(append(row, "")...)
		}
	}
	row := []string{"peak memory, MiB"}
	for _, t := range r.tools {
		row = append(row, fmt.Sprintf("%.0f", r.peakMemory(t)))
	}
	printRow(append(row, "")...)
}

func (r results) peakMemory(t tool) (peak float64) {
	for _, step := range steps() {
		peak = max(peak, peakMemory(r[[2]string{t.name, step}]))
	}
	return peak
}

func names(tools []tool) (names []string) {
	for _, t := range tools {
		names = append(names, t.name)
	}
	return names
}
