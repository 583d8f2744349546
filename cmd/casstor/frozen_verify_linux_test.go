package main

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/testkit"
)

// contents has the files of each version, by their paths. A version that is a file has the path "".
type contents map[string]map[string]string

func (all contents) names() []string { return slices.Sorted(maps.Keys(all)) }

func oneFile(data []byte) map[string]string { return map[string]string{"": string(data)} }

// wantListed makes sure that no version goes untested.
func (c client) wantListed(want []string) {
	var got []string
	for _, v := range decode[[]storedJSON](c.t, c.run("versions --json")) {
		got = append(got, fmt.Sprint(v.Name, "@", v.Version))
	}
	if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(slices.Values(got))); diff != "" {
		c.t.Errorf("the versions differ (-frozen +listed):\n%s", diff)
	}
}

// wantContents reads the files by one command, as each costs a password's hashing.
func (c client) wantContents(all contents) {
	c.t.Helper()
	line, text := "cat", ""
	for _, version := range all.names() {
		if data, isFile := all[version][""]; isFile {
			line, text = line+" "+version, text+data
			continue
		}
		dir, got := testkit.Dir(c.t)+"/out", map[string]string{}
		c.run("restore " + version + " " + dir)
		testkit.Must(c.t, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				got[name] = string(testkit.Read(c.t, dir+"/"+name))
			}
			return err
		}))
		if diff := cmp.Diff(all[version], got); diff != "" {
			c.t.Errorf("%s differs (-frozen +restored):\n%s", version, diff)
		}
	}
	c.want(line, text)
}

func manifest(t *testing.T, tree string) (lines []string) {
	snapshot := testkit.Snap(t, tree)
	for _, name := range slices.Sorted(maps.Keys(snapshot)) {
		lines = append(lines, fmt.Sprintf("%q %s", name, snapshot[name]))
	}
	return lines
}

func (f frozen) verify(c client, format int) {
	t := c.t
	c.run("check --read-data")
	c.want("ls", "empty/\nhosts/\nlog\nnoise\n")
	c.want("cat log@1 log", "a line\na line\na line\n")
	c.want("cat noise", string(frozenNoise()))
	if format > 1 {
		c.want("undelete hosts/dump@5", "undeleted hosts/dump@5\n")
		if stats := decode[map[string]any](t, c.run("stats hosts/dump --json")); stats["delta_saved_bytes"] == 0.0 {
			t.Error("there are no deltas")
		}
	}
	c.want("diff hosts/odd@1 hosts/odd@2", "")
	c.want("diff hosts/odd@1 hosts/odd@3", "")
	c.want("undelete removed", "undeleted removed@1\n")
	c.wantListed(append(frozenVersions(format).names(), "hosts/odd@1", "hosts/odd@2", "hosts/odd@3"))
	c.wantContents(frozenVersions(format))

	f.verifyTree(c, format)

	// The cuts, the ids and the numbers go on as they were.
	if got := decode[storedJSON](t, c.run("store out hosts/odd --json")); got.NewBytes != 0 || got.Version != 4 {
		t.Errorf("storing the same tree gave %+v", got)
	}
	c.write("more", testkit.Bytes(3, 70_000))
	if got := decode[storedJSON](t, c.run("append more log --json")); got.Version != 4 {
		t.Errorf("an append gave %+v", got)
	}
	if c.password != "" {
		if c.password = "removed"; format > 1 {
			c.wantFailure("ls", exitFailed, "password")
		}
		c.password = "spare"
	}
	c.run("gc --thorough")
	if f.hasParity() {
		for _, command := range []string{"repair", "status", "stats"} {
			if got := c.run(command + " --json"); !strings.Contains(got, `"parity":"2+1"`) {
				t.Errorf("%s printed %s", command, got)
			}
		}
	}
	c.run("check --read-data")
	c.wantContents(frozenVersions(format))
}

// verifyTree restores the odd tree to out.
func (f frozen) verifyTree(c client, format int) {
	t := c.t
	recorded := strings.Split(strings.TrimSuffix(string(testkit.Read(t, f.path(format, ".txt"))), "\n"), "\n")
	if testkit.IsRoot() {
		c.run("restore hosts/odd@1 out")
		if diff := cmp.Diff(recorded, manifest(t, c.at("out"))); diff != "" {
			t.Errorf("the tree differs (-frozen +restored):\n%s", diff)
		}
	} else {
		c.run("restore hosts/odd@1 out --exclude /null --exclude /disk")
		for _, line := range manifest(t, c.at("out")) {
			name, _, _ := strings.Cut(line, " mode ")
			_, content, _ := strings.Cut(line, " content ")
			if !slices.ContainsFunc(recorded, func(r string) bool {
				return strings.HasPrefix(r, name+" ") && strings.HasSuffix(r, " content "+content)
			}) {
				t.Errorf("%s has other content", name)
			}
		}
	}
}
