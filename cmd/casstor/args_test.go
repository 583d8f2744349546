package main

import (
	"slices"
	"strings"
	"testing"
)

func TestFlagsFirst(t *testing.T) {
	for typed, want := range map[string]string{
		"store a --dry-run b":                 "store --dry-run -- a b",
		"-r R store a --tag --json":           "store --repo=R --tag=--json -- a",
		"restore a - -r=R":                    "restore --repo=R -- a -",
		"store -- -dash --json":               "store -- -dash --json",
		"store --command n -- sh -c x":        "store --command=n -- sh -c x",
		"key -q remove id":                    "key remove -q -- id",
		"ls help":                             "ls -- help",
		"help key add":                        "key add --help",
		"restore a b --overwrite --delete -h": "restore --help",
	} {
		got, err := flagsFirst(newProgram(nil, nil, nil).app(), strings.Fields(typed))
		if err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s became %q, %v", typed, got, err)
		}
	}
}

func FuzzFlagsFirst(f *testing.F) {
	f.Add("-r R store a --tag x -- b")
	app := newProgram(nil, nil, nil).app()
	f.Fuzz(func(t *testing.T, typed string) {
		once, err := flagsFirst(app, strings.Split(typed, " "))
		if err != nil {
			return
		}
		if twice, err := flagsFirst(app, once); err != nil || !slices.Equal(once, twice) {
			t.Errorf("%q became %q, and then %q, %v", typed, once, twice, err)
		}
	})
}

func TestParseRate(t *testing.T) {
	for text, want := range map[string]int64{
		"2MiB": 2 << 20, "500kB/s": 500_000, "100Mbit/s": 12_500_000, "1.5M": 1_500_000, "4096": 4096, "0": 0, "1bit": 1,
		"10Mb": -1, "-1": -1, "fast": -1, "": -1,
	} {
		if got, err := parseRate(text); (err != nil) != (want < 0) || (err == nil && got != want) {
			t.Errorf("%q gave %d, %v", text, got, err)
		}
	}
}
