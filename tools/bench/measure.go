//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// sample is one timed command.
type sample struct {
	seconds, memoryMiB, addedMB float64
	cpuSeconds                  float64
	requests, movedMB           float64
	output                      []byte
}

// measure first waits for earlier writes, which would otherwise be charged to this command.
func measure(command *exec.Cmd) sample {
	var stdout, stderr bytes.Buffer
	if command.Stderr = &stderr; command.Stdout == nil {
		command.Stdout = &stdout
	}
	syscall.Sync()
	began := time.Now()
	if err := command.Run(); err != nil {
		check(fmt.Errorf("%q: %w\n%s", command.Args, err, &stderr))
	}
	usage := command.ProcessState.SysUsage().(*syscall.Rusage)
	cpu := command.ProcessState.UserTime() + command.ProcessState.SystemTime()
	return sample{seconds: time.Since(began).Seconds(), cpuSeconds: cpu.Seconds(), memoryMiB: float64(usage.Maxrss) / 1024, output: stdout.Bytes()}
}

func execute(argv ...string) {
	if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		check(fmt.Errorf("%q: %w\n%.2000s", argv, err, out))
	}
}

func median(samples []sample, value func(sample) float64) float64 {
	values := make([]float64, len(samples))
	for i, s := range samples {
		values[i] = value(s)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// mean has the peak of the memory.
func mean(samples []sample) (m sample) {
	for _, s := range samples {
		m.seconds += s.seconds / float64(len(samples))
		m.cpuSeconds += s.cpuSeconds / float64(len(samples))
		m.requests += s.requests / float64(len(samples))
		m.movedMB += s.movedMB / float64(len(samples))
		m.addedMB += s.addedMB / float64(len(samples))
	}
	m.memoryMiB = peakMemory(samples)
	return m
}

func seconds(s sample) float64    { return s.seconds }
func cpuSeconds(s sample) float64 { return s.cpuSeconds }
func addedMB(s sample) float64    { return s.addedMB }

func sizeMB(dir string) (total float64) {
	check(filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			total += float64(must(d.Info()).Size()) / 1e6
		}
		return err
	}))
	return total
}

// warm reads all below path, since a machine may drop idle pages from its cache.
func warm(path string) {
	check(filepath.WalkDir(path, func(path string, d fs.DirEntry, err error) error {
		if err != nil || !d.Type().IsRegular() {
			return err
		}
		file := must(os.Open(path))
		must(io.Copy(io.Discard, file))
		return file.Close()
	}))
}

func peakMemory(samples []sample) (peak float64) {
	for _, s := range samples {
		peak = max(peak, s.memoryMiB)
	}
	return peak
}

func timeAndMemory(samples []sample) string {
	return fmt.Sprintf("%.2f (%.0f)", median(samples, seconds), peakMemory(samples))
}
