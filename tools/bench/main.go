//go:build linux

// Bench measures casstor beside the other backup tools on PATH, and prints
// Markdown tables. "make bench" makes its inputs and runs it.
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

type bench struct {
	// casstor is the program, and other another build of it to take for a peer, or "".
	casstor, other string
	// inputs holds the corpus, and scratch all that one part writes.
	inputs, scratch string
	runs            int
	peers           []string
	offsiteInputs   []string
	// raced has the inputs whose races have ended.
	raced []race
}

type part struct {
	name string
	run  func(*bench)
}

func parts() []part {
	return []part{
		{"tree", func(b *bench) { b.race("tree") }},
		{"database", func(b *bench) { b.race("database") }},
		{"dump", func(b *bench) { b.race("dump") }},
		{"base", func(b *bench) { b.race("base") }},
		{"tar", func(b *bench) { b.race("tar") }},
		{"nights", (*bench).nights},
		{"random", func(b *bench) { b.race("random") }},
		{"cores", (*bench).cores},
		{"stream", (*bench).stream},
		{"blocks", (*bench).blocks},
		{"prune", (*bench).prune},
		{"wide", (*bench).wide},
		{"parity", (*bench).parity},
		{"offsite", (*bench).offsite},
		{"served", (*bench).served},
	}
}

// failure ends a part from any depth, since no measurement is of use after one has failed.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// exitOnFailure is deferred, and so lets the scratch directory be removed first.
func exitOnFailure(name string) {
	switch cause := recover().(type) {
	case nil:
	case failure:
		log.Fatalf("%s: %v", name, cause.error)
	default:
		panic(cause)
	}
}

func main() {
	log.SetFlags(0)
	if len(os.Args) == 4 && os.Args[1] == fillCommand {
		count, _ := strconv.Atoi(os.Args[3])
		fill(context.Background(), os.Args[2], count)
		return
	}
	var b bench
	var names []string
	for _, p := range parts() {
		names = append(names, p.name)
	}
	flag.StringVar(&b.casstor, "casstor", "bin/casstor", "the program to measure")
	flag.StringVar(&b.other, "other", "", "the absolute path of another build, such as a release, to take for a peer")
	flag.StringVar(&b.inputs, "dir", "build/bench", "where scripts/corpus put the inputs")
	flag.IntVar(&b.runs, "runs", 3, "how many runs to take the median of")
	peers := flag.String("peers", "restic,kopia,borg,bupstash", "the tools to compare with, where installed")
	only := flag.String("only", strings.Join(names, ","), "the parts to run")
	offsite := flag.String("offsite", "tree,dump,random", "the inputs of the parts offsite and served")
	flag.Parse()
	b.peers, b.offsiteInputs = strings.Split(*peers, ","), strings.Split(*offsite, ",")
	for name := range strings.SplitSeq(*only, ",") {
		at := slices.Index(names, name)
		if at < 0 {
			log.Fatalf("there is no part %q", name)
		}
		b.runPart(parts()[at])
	}
	b.printSummary()
}

func (b *bench) runPart(p part) {
	defer exitOnFailure(p.name)
	b.casstor, b.inputs = must(filepath.Abs(b.casstor)), must(filepath.Abs(b.inputs))
	b.scratch = must(os.MkdirTemp(b.inputs, "scratch-"))
	defer func() { _ = os.RemoveAll(b.scratch) }()
	fmt.Printf("\n### %s\n\n", p.name)
	p.run(b)
}

func printRow(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }

func printHeader(cells ...string) {
	printRow(cells...)
	printRow(slices.Repeat([]string{"---"}, len(cells))...)
}
