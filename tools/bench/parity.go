//go:build linux

package main

import (
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
)

// parity sets 6+3 over nine directories beside one plain directory. All are on one disk,
// so it shows the cost in processor time and bytes, and none of the gain from nine.
func (b *bench) parity() error {
	const size = 1e9
	source, sum := filepath.Join(b.scratch, "noise"), crc32.NewIEEE()
	file, err := os.Create(source)
	if err != nil {
		return err
	}
	_, err = io.Copy(io.MultiWriter(file, sum), noise(0, size))
	if err = errors.Join(err, file.Close()); err != nil {
		return err
	}
	// The runs alternate, so that a busy machine slows both alike.
	var plain, striped parityRuns
	for range b.runs {
		if err := errors.Join(plain.take(b, source, sum.Sum32(), 1), striped.take(b, source, sum.Sum32(), 9)); err != nil {
			return err
		}
	}
	speed := func(samples []sample) float64 { return size / 1e6 / median(samples, seconds) }
	printHeader("1 GB that does not compress", "Plain", "6+3", "Ratio")
	row := func(name string, x, y float64) {
		printRow(name, fmt.Sprintf("%.0f", x), fmt.Sprintf("%.0f", y), fmt.Sprintf("%.3f", y/x))
	}
	row("stored, MB", median(plain.stores, addedMB), median(striped.stores, addedMB))
	row("store, MB/s", speed(plain.stores), speed(striped.stores))
	row("restore, MB/s", speed(plain.restores), speed(striped.restores))
	row("peak memory of a store, MiB", peakMemory(plain.stores), peakMemory(striped.stores))
	fmt.Printf("\nWith three disks lost: restore %.0f MB/s, %.0f%% of the speed with none lost; repair %.1f s.\n",
		speed(striped.degraded), 100*speed(striped.degraded)/speed(striped.restores), median(striped.repairs, seconds))
	return nil
}

type parityRuns struct{ stores, restores, degraded, repairs []sample }

func (r *parityRuns) take(b *bench, source string, sum uint32, disks int) error {
	t, dirs := b.self(), []string{"repo"}
	if disks > 1 {
		t.setUp[0] = append(t.setUp[0], "--parity", "6+3")
	}
	for i := 1; i < disks; i++ {
		dirs = append(dirs, fmt.Sprint("disk", i))
		t.setUp[0] = append(t.setUp[0], "--disk", dirs[i])
	}
	home, err := b.newHome(t)
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(home) }()
	restore := func(into *[]sample) error {
		command, received := t.command(home, "restore", "noise", "-"), crc32.NewIEEE()
		command.Stdout = received
		s, err := measure(command)
		if *into = append(*into, s); err == nil && received.Sum32() != sum {
			err = errors.New("the restored file differs")
		}
		return err
	}

	stored, err := measure(t.command(home, "store", source))
	if err != nil {
		return err
	}
	if stored.addedMB, err = sizeMB(home); err != nil {
		return err
	}
	r.stores = append(r.stores, stored)
	if err := restore(&r.restores); err != nil || disks == 1 {
		return err
	}
	repair := []string{"repair"}
	for _, dir := range []string{dirs[1], dirs[4], dirs[7]} {
		if err := os.RemoveAll(filepath.Join(home, dir)); err != nil {
			return err
		}
		repair = append(repair, "--replacement", dir)
	}
	if err := restore(&r.degraded); err != nil {
		return err
	}
	repaired, err := measure(t.command(home, repair...))
	r.repairs = append(r.repairs, repaired)
	return err
}
