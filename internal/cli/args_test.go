package cli

import (
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/cli/cmdline"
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
		got, err := cmdline.FlagsFirst(newApp(), strings.Fields(typed))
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
		if got, err := cmdline.FlagsFirst(newApp(), strings.Fields(typed)); exitCode(err) != exitUsage {
			t.Errorf("%s became %q, %v", typed, got, err)
		}
	}
}

func FuzzFlagsFirst(f *testing.F) {
	f.Add("-r R store a --tag x -- b")
	app := newApp()
	f.Fuzz(func(t *testing.T, typed string) {
		once, err := cmdline.FlagsFirst(app, strings.Split(typed, " "))
		if err != nil {
			return
		}
		if twice, err := cmdline.FlagsFirst(app, once); err != nil || !slices.Equal(once, twice) {
			t.Errorf("%q became %q, and then %q, %v", typed, once, twice, err)
		}
	})
}
