package main

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/openssh"
	"github.com/casstor/casstor/internal/backend/s3/s3test"
	"github.com/casstor/casstor/internal/backend/sftp/sftptest"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/testkit"
)

var freeze = flag.Bool("freeze", false, "as root, add the repositories that testdata lacks for the current format")

const (
	latestFormat = int(repository.LatestFormat)
	// frozenDisk is where an archive has its repository.
	frozenDisk = "disks/a"
)

// frozen is a repository that a release has made. None is ever changed or removed.
type frozen struct {
	name string
	// init has the options that it was made with.
	init     string
	password string
	// since is the first format that has it, unless that is 1.
	since int
	// from names the one of format 1 that it was upgraded from.
	from string
}

func (f frozen) upgraded() frozen {
	f.name, f.from, f.since = f.name+"_upgraded", f.name, 2
	return f
}

func (f frozen) formats() (formats []int) {
	for format := cmp.Or(f.since, 1); format <= latestFormat; format++ {
		formats = append(formats, format)
	}
	return formats
}

func (f frozen) hasParity() bool { return strings.Contains(f.init, "--parity 2+1") }

func (f frozen) path(format int, suffix string) string {
	path, _ := filepath.Abs(fmt.Sprintf("../../testdata/format-%d/%s%s", format, f.name, suffix)) // the test has a working directory
	return path
}

func (f frozen) isDue(suffix string) bool {
	_, err := os.Stat(f.path(latestFormat, suffix))
	return *freeze && err != nil
}

func (f frozen) save(t *testing.T, suffix string, data []byte) {
	testkit.Write(t, f.path(latestFormat, suffix), data)
}

// client runs commands on one copy of a frozen repository.
type client struct {
	t                  *testing.T
	dir, url, password string
	env                []string
}

func (f frozen) client(t *testing.T, url string) client {
	return client{t: t, dir: testkit.Dir(t), url: url, password: f.password}
}

func (c client) command(line string) *exec.Cmd {
	command := casstor(c.t, c.url, strings.Fields(line)...)
	command.Dir, command.Env = c.dir, slices.Concat(command.Env, []string{"CASSTOR_PASSWORD=" + c.password, "CASSTOR_NEW_PASSWORD=spare"}, c.env)
	return command
}

// run returns what the last line prints.
func (c client) run(lines ...string) (printed string) {
	c.t.Helper()
	for _, line := range lines {
		printed = output(c.t, c.command(line))
	}
	return printed
}

func (c client) want(line, text string) {
	c.t.Helper()
	if got := c.run(line); got != text {
		c.t.Errorf("%s printed %.200q, want %.200q", line, got, text)
	}
}

func (c client) wantFailure(line string, code int, text string) {
	c.t.Helper()
	command := c.command(line)
	if said, _ := command.CombinedOutput(); command.ProcessState.ExitCode() != code || !strings.Contains(string(said), text) {
		c.t.Fatalf("%s: %v, and it said %.300s", line, command.ProcessState, said)
	}
}

func (c client) at(name string) string { return filepath.Join(c.dir, name) }

func (c client) write(name string, data []byte) { testkit.Write(c.t, c.at(name), data) }

// unpack returns a client of a new copy of an archive.
func (f frozen) unpack(t *testing.T, format int) client {
	c := f.client(t, frozenDisk)
	output(t, exec.Command("tar", "-C", c.dir, "--no-same-owner", "-xzf", f.path(format, ".tar.gz")))
	return c
}

func (f frozen) pack(c client, names ...string) {
	f.saveRecords(c)
	output(c.t, exec.Command("tar", append([]string{"-C", c.dir, "--owner=0", "--group=0", "--numeric-owner", "-czf", f.path(latestFormat, ".tar.gz")}, names...)...))
}

func frozenDirectories() []frozen {
	plain := frozen{name: "plain", init: "--block-size 4KiB"}
	parity := frozen{name: "parity", init: "--encrypt --block-size 4KiB --parity 2+1 --disk disks/b --disk disks/c", password: "frozen"}
	return []frozen{
		plain, {name: "encrypted", init: "--encrypt", password: "frozen"}, parity, plain.upgraded(), parity.upgraded(),
		{name: "bucket", since: 2}, {name: "sftp", init: "--block-size 16KiB --compression best", since: 2},
	}
}

func TestFrozenRepositories(t *testing.T) {
	t.Parallel()
	for _, f := range frozenDirectories() {
		t.Run(f.name, func(t *testing.T) {
			if f.isDue(".tar.gz") {
				f.pack(f.makeDirectory(t), "disks")
			}
			for _, format := range f.formats() {
				c := f.unpack(t, format)
				if format > 1 {
					f.verifyRecords(c, format, f.features()...)
					f.verifyFiles(t, format)
				}
				if f.verify(c, format); f.hasParity() {
					testkit.Must(t, os.RemoveAll(c.at(c.url)))
					c.url = "disks/b"
					c.run("check --read-data")
				}
			}
		})
	}
}

// makeDirectory leaves in frozenDisk what the program wrote, wherever it did so.
func (f frozen) makeDirectory(t *testing.T) client {
	c := f.client(t, frozenDisk)
	switch {
	case f.from != "":
		c = frozen{name: f.from, password: f.password}.unpack(t, 1)
		f.fill(c)
	case f.name == "bucket":
		b := s3test.New(t)
		c.url = b.URL("repo")
		f.fill(c)
		download(t, b, c.at(frozenDisk))
	case f.name == "sftp":
		space := sftptest.New(t)
		c.url, c.env = space.URL(), []string{openssh.CommandVariable + "=" + space.Command()}
		f.fill(c)
		testkit.Must(t, os.CopyFS(c.at(frozenDisk), os.DirFS(space.Dir)))
	default:
		f.fill(c)
	}
	c.url = frozenDisk
	return c
}
