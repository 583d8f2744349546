package main

import (
	"archive/tar"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/casstor/casstor/internal/testkit"
)

const (
	frozenLine   = "a line\n"
	frozenNights = 7
)

func frozenNoise() []byte { return testkit.Bytes(2, 70_000) }

// frozenDump is text and then noise, both changed each night, so that deltas rest on bundles,
// on loose blocks and on each other.
func frozenDump(night int) (dump []byte) {
	for row := range 3000 {
		dump = fmt.Appendf(dump, "%d\tthe order of customer %d\t%t\n", row, row*row%977, row%100 < night)
	}
	noise := testkit.Bytes(4, 20_000)
	for at := range night {
		noise[at*2500]++
	}
	return append(dump, noise...)
}

// frozenVersions is all that fill stores but the odd tree, with what can be undeleted.
func frozenVersions(format int) contents {
	line := oneFile([]byte(frozenLine))
	all := contents{"log@1": line, "log@2": oneFile([]byte(frozenLine + frozenLine)), "noise@1": oneFile(frozenNoise()), "removed@1": line}
	if format == 1 {
		return all
	}
	for night := 1; night < frozenNights; night++ {
		all[fmt.Sprint("hosts/dump@", night+1)] = oneFile(frozenDump(night))
	}
	all["hosts/noise@2"] = oneFile(changed(frozenNoise()))
	all["hosts/moved@1"], all["hosts/beside@1"] = line, line
	all["hosts/site@1"] = map[string]string{"one": frozenPage(1), "sub/two": frozenPage(2)}
	all["hosts/site@2"] = map[string]string{"one": frozenPage(1)}
	all["hosts/gap@1"] = map[string]string{"line": frozenLine}
	all["hosts/imported@1"] = map[string]string{"line": frozenLine}
	return all
}

func frozenPage(n int) string { return strings.Repeat(fmt.Sprintln("page", n), 100) }

// fill stores every kind of entry, and leaves every kind of record.
func (f frozen) fill(c client) {
	c.write("line", []byte(frozenLine))
	if f.from == "" {
		f.fillAsFormat1(c)
	} else {
		f.save(c.t, ".txt", testkit.Read(c.t, frozen{name: f.from}.path(1, ".txt")))
		c.run("upgrade")
	}
	fillFields(c)
	if f.password != "" {
		c.write("password", []byte("removed"))
		c.run("key remove " + decode[struct{ ID string }](c.t, c.run("key add --new-password-file password --json")).ID)
	}
	c.run("undelete removed")
	f.cleanBesideAWriter(c)

	c.write("noise", changed(frozenNoise()))
	c.run("cp noise hosts/noise", "store noise hosts/noise")
	for night := range frozenNights {
		c.write("dump", frozenDump(night))
		c.run("store dump hosts/dump")
	}
	c.run("rm hosts/dump@1 hosts/dump@5 hosts/noise@1 removed")
}

func (f frozen) fillAsFormat1(c client) {
	if !testkit.IsRoot() {
		c.t.Fatal("only root can make every kind of entry")
	}
	tree := c.at("tree")
	testkit.OddTree(c.t, tree)
	c.write("tree/large", bytes.Repeat(testkit.Bytes(1, 20_000), 150))
	testkit.Must(c.t, filepath.Walk(tree, func(path string, info os.FileInfo, err error) error {
		// This keeps the repository small, but would cost a file its capability.
		if err == nil && info.Mode().IsRegular() && info.Size() > 1000 && info.Size() < 30_000 && info.Name() != "capable" {
			return os.Truncate(path, 300)
		}
		return err
	}))
	c.write("noise", frozenNoise())
	c.run("init "+f.init, "store tree hosts/odd --tag first", "store line hosts/odd/secret", "rm --all-versions hosts/odd/secret",
		"store noise", "append line log", "append line log", "append line log", "rm log@3", "gc",
		"rm log@1", "undelete log@1", "store line removed", "rm removed", "mkdir empty/folder")
	if f.password != "" {
		c.run("key add")
	}
	f.save(c.t, ".txt", []byte(strings.Join(manifest(c.t, tree), "\n")+"\n"))
}

// fillFields makes versions with the fields that few have.
func fillFields(c client) {
	c.run("store line hosts/dated --time 2020-02-29T12:00 --host elsewhere --tag old --tag draft",
		"tag hosts/dated --add kept --remove draft", "mv hosts/dated hosts/moved")

	for name, text := range map[string]string{"one": frozenPage(1), "sub/two": frozenPage(2), "left.o": "out"} {
		c.write("site/"+name, []byte(text))
	}
	testkit.Must(c.t, os.Mkdir(c.at("unmounted"), 0o755))
	c.run("store site hosts/site --exclude *.o --one-file-system", "store unmounted hosts/site/sub")

	var archive bytes.Buffer
	members := tar.NewWriter(&archive)
	testkit.Must(c.t, members.WriteHeader(&tar.Header{Name: "lost", Typeflag: tar.TypeLink, Linkname: "absent"}))
	testkit.Must(c.t, members.WriteHeader(&tar.Header{Name: "line", Mode: 0o644, Size: int64(len(frozenLine))}))
	_, err := members.Write([]byte(frozenLine))
	testkit.Must(c.t, err)
	testkit.Must(c.t, members.Close())
	c.write("gap.tar", archive.Bytes())
	c.wantFailure("store --tar gap.tar hosts/gap", exitIncomplete, "lost")

	c.env = append(c.env, "RESTIC_PASSWORD=frozen", "RESTIC_CACHE_DIR="+c.at("restic-cache"))
	for _, line := range [][]string{{"restic-init", "restic"}, {"restic", "-r", "restic", "backup", "line"}} {
		command := exec.Command(line[0], line[1:]...)
		command.Dir, command.Env = c.dir, append(os.Environ(), c.env...)
		output(c.t, command)
	}
	c.run("import restic restic hosts/imported")
}

// cleanBesideAWriter leaves doomed packs and their notice, where gc can run so.
func (f frozen) cleanBesideAWriter(c client) {
	c.write("garbage", testkit.Bytes(5, 2000))
	c.run("store garbage", "rm garbage")
	if f.hasParity() || strings.HasPrefix(c.url, "cassandra:") {
		c.run("gc", "store line hosts/beside")
		return
	}
	// A program starts once the store has its claim, and ends when the cleanup has.
	c.write("cleanup", fmt.Appendf(nil, "CASSTOR_PASSWORD=%s casstor --repo '%s' gc --thorough >&2 && cat line", c.password, c.url))
	c.run("store --command hosts/beside -- sh cleanup")
}
