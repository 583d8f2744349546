//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// wide shows how one directory scales with its names.
func (b *bench) wide() error {
	printHeader("Seconds (peak MiB)", "first store", "unchanged store", "restore")
	t := b.self()
	for _, count := range []int{1e5, 1e6} {
		home, err := b.newHome(t)
		if err == nil {
			err = os.Mkdir(filepath.Join(home, "data"), 0o755)
		}
		for i := 0; i < count && err == nil; i++ {
			name := fmt.Sprintf("message-%016x", uint64(i)*0x9e3779b97f4a7c15)
			err = os.WriteFile(filepath.Join(home, "data", name), []byte(name), 0o644)
		}
		if err != nil {
			return err
		}
		time.Sleep(2 * time.Second)
		row := []string{fmt.Sprint(count, " files")}
		for _, args := range [][]string{t.store(0), t.store(1), t.restore(1)} {
			s, err := measure(t.command(home, args...))
			if err != nil {
				return err
			}
			row = append(row, timeAndMemory([]sample{s}))
		}
		printRow(row...)
	}
	return nil
}
