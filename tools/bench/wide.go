//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// wide shows how one directory scales with its names.
func (b *bench) wide() error {
	printHeader("Seconds (peak MiB)", "first store", "unchanged store", "restore", "plain writes")
	for _, count := range []int{1e5, 1e6} {
		if err := b.wideRow(count); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) wideRow(count int) error {
	t, data := b.self(), filepath.Join(b.scratch, "wide")
	if err := os.Mkdir(data, 0o755); err != nil {
		return err
	}
	began := time.Now()
	err := eachMessage(data, count, func(path string) error { return os.WriteFile(path, []byte(filepath.Base(path)), 0o644) })
	if err != nil {
		return err
	}
	unix.Sync()
	plainWrites := time.Since(began)
	time.Sleep(2 * time.Second)
	var cells [3][]sample
	for range b.runs {
		home, err := b.newHome(t)
		if err != nil {
			return err
		}
		if err := os.Rename(data, filepath.Join(home, "data")); err != nil {
			return err
		}
		data = filepath.Join(home, "data")
		if err := eachMessage(data, count, evict); err != nil {
			return err
		}
		for i, args := range [][]string{t.store(0), t.store(1), t.restore(1)} {
			s, err := measure(t.command(home, args...))
			if err != nil {
				return err
			}
			cells[i] = append(cells[i], s)
		}
	}
	printRow(fmt.Sprint(count, " files"), timeAndMemory(cells[0]), timeAndMemory(cells[1]), timeAndMemory(cells[2]),
		fmt.Sprintf("%.2f", plainWrites.Seconds()))
	return nil
}

// evict has both sizes read from the disk, as a cache may keep the smaller and not the larger.
func evict(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED), file.Close())
}

func eachMessage(dir string, count int, do func(path string) error) (err error) {
	for i := 0; i < count && err == nil; i++ {
		err = do(filepath.Join(dir, fmt.Sprintf("message-%016x", uint64(i)*0x9e3779b97f4a7c15)))
	}
	return err
}
