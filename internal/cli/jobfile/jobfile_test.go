package jobfile

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func read(t *testing.T, text string) (*File, error) {
	path := filepath.Join(t.TempDir(), "jobs.toml")
	testkit.Write(t, path, []byte(text))
	return Read(path)
}

const sample = `metrics-file = "~/casstor.prom"
[job.zeta]
name = "{host}//café/"
paths = [
  "/a b", # a comment
  '--odd',
]
exclude = '*.o'
rehash = true
exclude-caches = false
commands."db/x.sql" = """
dump
more"""
after = ["one",
  "two"]
keep-daily = 1_0
keep-weekly = 0
gc-window = "2h"
check = false
check-read-data = "5%"
[job]
alpha = { names = ["/", "a/"], keep-within = "6mo", wait = "1d" }
[repository.main]
location = "/mnt/backup"
`

func TestReadHoweverItWasSaved(t *testing.T) {
	t.Setenv("HOME", "/home/ann")
	host, err := os.Hostname()
	testkit.Must(t, err)
	main, name, wait := &Repository{Name: "main", Location: "/mnt/backup", IsDirectory: true, absolute: "/mnt/backup"}, catalog.Name(host+"/café"), Options{[]string{"--wait=1h"}}
	want := &File{MetricsFile: "/home/ann/casstor.prom", Repositories: []*Repository{main}, Jobs: []*Job{{
		Name: "zeta", Repository: main, After: []Hook{{"one", 14}, {"two", 15}}, Copy: wait,
		Stores: []Store{
			{Name: name, Options: Options{[]string{"--path=/a b", "--path=--odd", "--wait=1h", "--exclude=*.o", "--rehash=true"}}},
			{Name: "db/x.sql", Script: "dump\nmore", Options: wait},
		},
		Forget: &Options{[]string{"--keep-daily=10"}}, GC: &Options{[]string{"--window=2h", "--wait=1h"}},
		Names: []catalog.Name{name, "db/x.sql"}, Reads: []string{"/a b", "--odd"},
	}, {
		Name: "alpha", Repository: main, Copy: Options{[]string{"--wait=1d"}}, Forget: &Options{[]string{"--keep-within=6mo"}}, Names: []catalog.Name{"", "a"},
	}}}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)
	testkit.Must(t, err)
	for _, text := range []string{sample, "\ufeff" + strings.ReplaceAll(sample, "\n", "\r\n"), wide} {
		got, err := read(t, text)
		if testkit.Must(t, err); !cmp.Equal(got, want, cmp.AllowUnexported(Repository{})) {
			t.Error(cmp.Diff(want, got, cmp.AllowUnexported(Repository{})))
		}
	}
}

func TestMistakesHaveTheirLines(t *testing.T) {
	const main = "[repository.main]\nlocation = '/b'\n"
	const bare = main + "[job.a]\n"
	const job = bare + "source = '/a'\n"
	const client = "[repository.main]\nlocation = 'https://localhost'\n[job.a]\nsource = '/a'\n"
	for text, want := range map[string]string{
		"":                                    "jobs.toml: it has no job",
		job + "keep_daily = 7":                `line 5: a job has no key "keep_daily" (did you mean keep-daily?)`,
		job + "Exclude = 'x'":                 `line 5: a job has no key "Exclude" (did you mean exclude?)`,
		bare + "path = '/a'\nkeep-last=1":     `line 4: a job has no key "path" (did you mean paths?)`,
		job + "metrics-file = 'x'":            "line 5: a job has no key \"metrics-file\"; it belongs above",
		"keep-last = 1\n" + job:               "line 1: the file has no key \"keep-last\"; it belongs under a [job",
		job + "password = 'SECRET'":           "password-file or password-command",
		main + "[jobs.a]":                     `line 3: the file has no key "jobs" (did you mean job?)`,
		main + "[[job]]\nsource = '/a'":       "line 3: each job needs a heading",
		main + "[job]\nsource = '/a'":         "line 4: each job needs a heading",
		main + "[job.'a\"b']":                 "line 3: the name of a job",
		job + "source = '/b'":                 "line 5: this is not TOML",
		job + "[job.a]":                       "line 5: this is not TOML",
		job + "wait = 1h":                     "goes in quotes",
		job + "tag\u00a0= 'x'":                "no-break space",
		job + "tag = “x”":                     "straight quotes",
		job + `tag = "C:\Users"`:              "single quotes",
		job + "tag = 'caf\xe9'":               "save the file as UTF-8",
		job + "ping-url = 'http://SECRET":     "line 5: this is not TOML",
		job + "ping-url = 'host/SECRET'":      "line 5: ping-url: it is not a URL",
		job + "keep-daily = '7'":              "line 5: keep-daily: it takes a whole number",
		job + "keep-daily = -1":               "line 5: keep-daily: it takes a whole number",
		job + "keep-daily = 0":                "line 5: no rule keeps anything",
		job + "keep-within = '6m'":            "line 5: keep-within: m could mean",
		job + "time-zone = 'Mars'":            "line 5: time-zone: unknown",
		job + "gc = 'false'":                  "line 5: gc: it takes true or false",
		job + "timeout = 60":                  "line 5: timeout: it takes text",
		job + "check-read-data = '5'":         "line 5: check-read-data: it is not a share",
		job + "exclude = ['a',\n'[']":         "line 6: exclude: ",
		job + "exclude-larger-than = '0'":     "line 5: exclude-larger-than: 0 would",
		job + "before = ['']":                 "line 5: before: it is empty",
		job + "name = 'a@1'":                  "line 5: name: ",
		job + "name = '{hostname}'":           "only {host}",
		job + "paths = '/b'":                  "line 5: source and paths exclude each other",
		job + "repository = 'mian'":           "line 5: repository: there is no [repository.mian] (did you mean main?)",
		job + "copy-to = 's3://a:SECRET@'":    "line 5: copy-to: it takes the NAME",
		job + "copy-to = 'main'":              "line 5: copy-to names the job's own",
		job + "names = '/'":                   "line 5: names is for a job that stores nothing",
		job + "commands = ['dump']":           "line 5: commands: each is written",
		job + "commands.a.sql = 'dump'":       "line 5: commands: each is written",
		job + "commands.'a/b' = 'dump'":       "stores a/b, and the job a stores a;",
		bare:                                  "line 3: the job a has nothing to do",
		bare + "source = '-'":                 "line 4: source: a job has no standard input",
		bare + "keep-last = 1":                "line 3: the job a stores nothing, so it needs names",
		bare + "paths = []\ngc = true":        "line 4: paths is empty",
		bare + "gc = true\n[job.a.commands]":  "line 5: commands is empty",
		bare + "paths = []\ncommands.x = 'x'": "line 4: paths is empty",
		job + "[job.a.commands]":              "line 5: commands is empty",
		bare + "tar = true\npaths = '/a'":     "line 5: paths is not for archives",
		job + "exclude-if-present = 'a/b'":    "line 5: exclude-if-present: ",
		bare + "gc = true\nname = 'x'":        "line 5: name is for paths",
		bare + "gc = true\nnames = 'x'":       "line 5: names is for the keep- keys",
		client + "keep-last = 1":              "line 5: keep-last: a server's client cannot",
		client + "gc = true":                  "line 5: gc: a server's client cannot",
		client + "check-read-data = '1%'":     "line 5: check-read-data: a server's client cannot",

		bare + "commands.x = 'x'\nexclude = 'y'":                 "line 5: exclude is for paths",
		job + "tag = '" + strings.Repeat("x", 5000) + "'":        "line 5: tag: ",
		job + "[job.a.commands]\nafter = 'x'":                    "line 6: after would be the name of a command",
		job + "[job.b]\nsource = '/b'\nname = 'a'":               "line 7: the job b stores a, and the job a stores a;",
		job + "[repository.other]\nlocation = '/c'":              "line 3: the job a needs repository",
		job + "[repository.other]":                               "line 5: the repository other needs a location",
		job + "[repository.other]\nlocation = 'u:SECRET@host:b'": "line 6: location: ",
		main + "token-file = 't'\n[job.a]\ngc = true":            "not a casstor server",

		"ping-url = 'http://a/SECRET'\n" + job + "ping-url = 'http://a/SECRET'": "line 6: line 1 has the same ping-url",
	} {
		_, err := read(t, text)
		wrong, ok := errors.AsType[*Error](err)
		if !ok || !errors.Is(err, repo.ErrInvalid) || len(wrong.Mistakes) != 1 || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%q gave %v, want only %q", text, err, want)
		}
	}
}

func TestRepositoryIsKnownHoweverItIsSpelt(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "jobs.toml")
	testkit.Must(t, os.Symlink(".", filepath.Join(dir, "link")))
	for other, want := range map[string]bool{dir + "/r": true, "./r/": true, "link/r": true, "r2": false, "/r": false} {
		testkit.Write(t, path, fmt.Appendf(nil, "repository.a.location = 'r'\nrepository.b.location = '%s'\n[job.x]\nrepository = 'a'\ngc = true", other))
		file, err := Read(path)
		if testkit.Must(t, err); file.Repositories[0].Is(file.Repositories[1]) != want {
			t.Errorf("r is %s: want %v", other, want)
		}
	}
}

func TestPackagedExampleHoldsWithAllItsLinesInUse(t *testing.T) {
	text := string(testkit.Read(t, "../../../packaging/jobs.toml"))
	for text, want := range map[string][]string{
		text: {"system"},
		regexp.MustCompile(`(?m)^#(\S)`).ReplaceAllString(text, "$1"): {"system", "data", "databases"},
	} {
		file, err := read(t, text)
		if testkit.Must(t, err); !slices.Equal(file.JobNames(), want) {
			t.Errorf("it has the jobs %v, want %v", file.JobNames(), want)
		}
	}
}

func TestManualHasEveryKey(t *testing.T) {
	_, reference, _ := strings.Cut(string(testkit.Read(t, "../../../docs/nightly.md")), "\n## Keys\n")
	var listed []string
	for _, cell := range regexp.MustCompile("(?m)^\\| `[a-z][^|]*").FindAllString(reference, -1) {
		listed = append(listed, regexp.MustCompile(`[a-z-]+`).FindAllString(cell, -1)...)
	}
	keys := slices.Concat(keysOf((*table).readSettings), keysOf(func(t *table) { t.readRepository() }), jobKeys())
	if diff := cmp.Diff(slices.Sorted(slices.Values(keys)), slices.Sorted(slices.Values(listed))); diff != "" {
		t.Error(diff)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sample)
	f.Add("[[job.a]]\n[job.a.b]\nc = [[1], {d = 2}]")
	f.Fuzz(func(t *testing.T, text string) {
		if file, mistakes := parse(text, "/etc"); mistakes == nil && slices.ContainsFunc(file.Jobs, func(job *Job) bool { return job.Repository == nil }) {
			t.Error("a job has no repository")
		}
	})
}
