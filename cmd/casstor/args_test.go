package main

import (
	"slices"
	"strings"
	"testing"
	"time"
)

func TestFlagsFirst(t *testing.T) {
	for typed, want := range map[string]string{
		"store a --dry-run b":                 "store --dry-run -- a b",
		"-qr R store a --tag -x":              "store -q --repo=R --tag=-x -- a",
		"restore a - -r=R":                    "restore --repo=R -- a -",
		"store -- -dash --json":               "store -- -dash --json",
		"store --command n -- sh -c x":        "store --command=n -- sh -c x",
		"key -q remove id":                    "key remove -q -- id",
		"-r R rm -r a":                        "rm --repo=R -r -- a",
		"check --read-data -q":                "check --read-data -q --",
		"ls help":                             "ls -- help",
		"ls -lh a":                            "ls -l --human-readable -- a",
		"ls -hRl":                             "ls --human-readable -R -l --",
		"ls -h a -q":                          "ls --help",
		"ls -l -help":                         "ls --help",
		"rm -rh a":                            "rm --help",
		"help key add":                        "key add --help",
		"restore a b --overwrite --delete -h": "restore --help",
	} {
		got, err := flagsFirst(newProgram(nil, nil, nil).app(), strings.Fields(typed))
		if err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s became %q, %v", typed, got, err)
		}
	}
}

func TestFlagsAreNeverTakenForSomethingElse(t *testing.T) {
	for _, typed := range []string{
		"restore a b --overwrite --delete --exclude --dry-run", "store a --tag -q", "store --command -- echo hi",
		"store --command db pg_dump -h host", "store --command db tar c . --exclude keep",
	} {
		if got, err := flagsFirst(newProgram(nil, nil, nil).app(), strings.Fields(typed)); exitCode(err) != exitUsage {
			t.Errorf("%s became %q, %v", typed, got, err)
		}
	}
}

func TestRetention(t *testing.T) {
	const day = 24 * time.Hour
	for text, want := range map[string]time.Duration{
		"30d": 30 * day, "1y2mo1w1d12h": (366+62+8)*day + 12*time.Hour, "90s": 90 * time.Second, "500ms": 500 * time.Millisecond,
		"6m": -1, "1y6m2d": -1, "7": -1, "": -1, "-1h": -1, "1d\n": -1, "999y": -1,
	} {
		var got time.Duration
		if err := (retention{(*span)(&got)}).Set(text); (err != nil) != (want < 0) || (err == nil && got != want) {
			t.Errorf("%q gave %v, %v", text, got, err)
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
