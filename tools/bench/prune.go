//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
)

// prune times the freeing of the older of two trees, and finds how much stays dead.
func (b *bench) prune() error {
	printHeader("", "Seconds (peak MiB)", "MB freed", "Dead afterwards")
	steps := map[string]struct{ forget, prune []string }{
		"casstor": {[]string{"forget", "--keep-last", "1"}, []string{"gc"}},
		"restic":  {[]string{"forget", "--keep-last", "1", "--group-by", "host"}, []string{"prune"}},
	}
	for _, t := range b.tools() {
		step, takesPart := steps[t.name]
		if !takesPart {
			continue
		}
		home, err := b.newHome(t)
		if err != nil {
			return err
		}
		store := func(tree string) []string {
			if args := t.store(0); t.name == "restic" {
				return slices.Replace(args, len(args)-1, len(args), filepath.Join(b.inputs, tree))
			}
			return []string{"store", filepath.Join(b.inputs, tree), "data"}
		}
		for _, args := range [][]string{store("tree-1"), store("tree-2"), step.forget} {
			if _, err := measure(t.command(home, args...)); err != nil {
				return err
			}
		}
		if err := b.timePrune(t, home, step.prune); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) timePrune(t tool, home string, prune []string) error {
	dir, saved := filepath.Join(home, "repo"), filepath.Join(home, "saved")
	before, err := sizeMB(dir)
	if err == nil {
		err = execute("cp", "-a", dir, saved)
	}
	if err != nil {
		return err
	}
	samples, err := b.repeat(func(int) (sample, error) {
		if err := execute("rsync", "-a", "--delete", saved+"/", dir); err != nil {
			return sample{}, err
		}
		return measure(t.command(home, prune...))
	})
	if err != nil {
		return err
	}
	after, err := sizeMB(dir)
	dead := ""
	if err == nil && t.name == "casstor" {
		dead, err = deadShare(t, home)
	}
	printRow(t.name+" "+prune[0], timeAndMemory(samples), fmt.Sprintf("%.1f", before-after), dead)
	return err
}

func deadShare(t tool, home string) (string, error) {
	s, err := measure(t.command(home, "stats", "--json"))
	if err != nil {
		return "", err
	}
	var stats struct {
		Stored      float64 `json:"stored_bytes"`
		Reclaimable float64 `json:"reclaimable_bytes"`
	}
	err = json.Unmarshal(s.output, &stats)
	return fmt.Sprintf("%.1f%%", 100*stats.Reclaimable/stats.Stored), err
}
