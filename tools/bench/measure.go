//go:build linux

package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

// sample is one timed command.
type sample struct {
	seconds, memoryMiB, addedMB float64
	output                      []byte
}

// measure first waits for earlier writes, which would otherwise be charged to this command.
func measure(command *exec.Cmd) (sample, error) {
	var stdout, stderr bytes.Buffer
	if command.Stderr = &stderr; command.Stdout == nil {
		command.Stdout = &stdout
	}
	syscall.Sync()
	began := time.Now()
	if err := command.Run(); err != nil {
		return sample{}, fmt.Errorf("%q: %w\n%s", command.Args, err, &stderr)
	}
	usage := command.ProcessState.SysUsage().(*syscall.Rusage)
	return sample{seconds: time.Since(began).Seconds(), memoryMiB: float64(usage.Maxrss) / 1024, output: stdout.Bytes()}, nil
}

func execute(argv ...string) error {
	if out, err := exec.Command(argv[0], argv[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("%q: %w\n%.2000s", argv, err, out)
	}
	return nil
}

func median(samples []sample, value func(sample) float64) float64 {
	values := make([]float64, len(samples))
	for i, s := range samples {
		values[i] = value(s)
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

func seconds(s sample) float64 { return s.seconds }
func addedMB(s sample) float64 { return s.addedMB }

func sizeMB(dir string) (total float64, err error) {
	err = filepath.WalkDir(dir, func(_ string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		info, err := d.Info()
		if err == nil {
			total += float64(info.Size()) / 1e6
		}
		return err
	})
	return total, err
}

func (b *bench) repeat(take func(run int) (sample, error)) (samples []sample, err error) {
	for run := 0; run < b.runs && err == nil; run++ {
		var s sample
		s, err = take(run)
		samples = append(samples, s)
	}
	return samples, err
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
