//go:build linux

package main

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
)

// nights stores a month of dumps, and thins them as a nightly job would.
func (b *bench) nights() {
	const month = 31
	printHeader("", "MB after a month", "Restore of the newest, seconds (peak MiB)")
	var ownHome string
	var firstMB float64
	for i, t := range b.tools() {
		home := b.newHome(t)
		for n := range month {
			log.Printf("nights: night %d of %s", n, t.name)
			execute("cp", filepath.Join(b.inputs, fmt.Sprint("dump-", n+1)), filepath.Join(home, "data"))
			if measure(t.command(home, t.store(n)...)); i == 0 && n == 0 {
				ownHome, firstMB = home, sizeMB(filepath.Join(home, "repo"))
			}
		}
		var restores []sample
		for range b.runs {
			restores = append(restores, t.restoreTo(home, month-1))
			check(os.Remove(filepath.Join(home, "out", "data")))
		}
		if printRow(t.name, fmt.Sprintf("%.1f", sizeMB(filepath.Join(home, "repo"))), timeAndMemory(restores)); i > 0 {
			check(os.RemoveAll(home))
		}
	}

	fmt.Println()
	printHeader("Then", "Seconds (peak MiB)", "MB", "Times the first version")
	for _, step := range []struct {
		keep string
		gc   []string
	}{{"7", []string{"gc"}}, {"1", []string{"gc", "--thorough"}}} {
		measure(b.self().command(ownHome, "forget", "--keep-last", step.keep))
		cleanup := measure(b.self().command(ownHome, step.gc...))
		measure(b.self().command(ownHome, "check", "--read-data"))
		size := sizeMB(filepath.Join(ownHome, "repo"))
		printRow(fmt.Sprint("keep ", step.keep, ", ", step.gc), timeAndMemory([]sample{cleanup}), fmt.Sprintf("%.1f", size), fmt.Sprintf("%.2f", size/firstMB))
	}
}
