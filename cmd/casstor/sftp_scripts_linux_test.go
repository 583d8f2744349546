package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/kballard/go-shellquote"
	"github.com/rogpeppe/go-internal/testscript"

	"github.com/casstor/casstor/internal/backend/openssh"
	"github.com/casstor/casstor/internal/backend/sftp/sftptest"
	"github.com/casstor/casstor/internal/testkit"
)

var allOverSFTP = flag.Bool("sftp", false, "also run over SFTP the scripts and frozen repositories, each of whose commands logs in")

func needAllOverSFTP(t *testing.T) {
	if !*allOverSFTP {
		t.Skip("it takes minutes; make test-sftp runs it")
	}
}

func overSFTP(t *testing.T, space sftptest.Space, args ...string) *exec.Cmd {
	command := casstor(t, space.URL(), args...)
	command.Env = append(command.Env, openssh.CommandVariable+"="+space.Command())
	return command
}

func newSFTPRepo(t *testing.T) sftptest.Space {
	space := sftptest.New(t)
	output(t, casstor(t, space.Dir, "init"))
	return space
}

func TestSFTPScripts(t *testing.T) {
	t.Parallel()
	for _, dir := range []string{"sftp", "any"} {
		t.Run(dir, func(t *testing.T) {
			if sftptest.New(t); dir == "any" {
				needAllOverSFTP(t)
			}
			runScripts(t, dir, func(env *testscript.Env) string {
				script := env.T().(testing.TB)
				space, text := sftptest.New(script), testkit.Read(script, filepath.Join("testdata/script", dir, filepath.Base(script.Name())+".txtar"))
				if strings.Contains(string(text), "casstor-as-user") { // who may not have the key, and so gets a server of its own
					space = space.Scripted("exec $server")
					space.Dir = filepath.Join(env.WorkDir, "repo")
					env.Setenv("TMPDIR", env.WorkDir) // uploads wait there
				}
				env.Setenv(openssh.CommandVariable, space.Command())
				env.Setenv("DIR", space.Dir)
				return space.URL()
			})
		})
	}
}

// thaw puts a frozen repository on the server.
func thaw(t *testing.T, f frozen, format int) sftptest.Space {
	space := sftptest.New(t)
	testkit.Must(t, os.Mkdir(space.Dir, 0o700))
	output(t, exec.Command("tar", "-C", space.Dir, "--strip-components=2", "--no-same-owner", "-xzf", f.path(format, ".tar.gz")))
	return space
}

func TestSFTPOpensWhatWasMadeLocally(t *testing.T) {
	t.Parallel()
	for format := 1; format <= latestFormat; format++ {
		space := thaw(t, frozen{name: "plain"}, format)
		output(t, overSFTP(t, space, "check", "--read-data"))
		output(t, overSFTP(t, space, "store", "--command", "new", "--", "echo", "text"))
		if got := output(t, casstor(t, space.Dir, "cat", "new", "noise")); got != "text\n"+string(frozenNoise()) {
			t.Errorf("format %d gave %.20q", format, got)
		}
		output(t, overSFTP(t, space, "upgrade"))
		if config := string(testkit.Read(t, filepath.Join(space.Dir, "config"))); !strings.Contains(config, `"format": 2`) {
			t.Errorf("the config is now %s", config)
		}
		output(t, casstor(t, space.Dir, "store", "--command", "new", "--", "echo", "more"))
		if said, err := casstor(t, space.Dir, "check", "--read-data").CombinedOutput(); err != nil || strings.Contains(string(said), "spare") {
			t.Errorf("after an upgrade from format %d, a check gave %v: %s", format, err, said)
		}
	}
}

// It finds ssh on the PATH, so the default options are used.
func TestSFTPFrozenRepositories(t *testing.T) {
	needAllOverSFTP(t)
	ssh, err := exec.LookPath("ssh")
	testkit.Must(t, err)
	bin := t.TempDir()
	script := fmt.Sprintf("#!/bin/sh\nexec %s %s \"$@\"\n", shellquote.Join(ssh), shellquote.Join(sftptest.New(t).SSH[1:]...))
	testkit.Must(t, os.WriteFile(filepath.Join(bin, "ssh"), []byte(script), 0o755))
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	for _, f := range frozenDirectories() {
		for _, format := range f.formats() {
			if !f.hasParity() {
				f.verify(f.client(t, thaw(t, f, format).URL()), format)
			}
		}
	}
}

func TestSFTPMount(t *testing.T) {
	t.Parallel()
	needFUSE(t)
	space, dir, data := newSFTPRepo(t), t.TempDir(), testkit.Bytes(1, 3<<20)
	runWithInput(t, casstor(t, space.Dir, "store", "-", "x"), data)
	relay := sftptest.Relay{Judge: sftptest.Once(sftptest.Cut, func(_, down int64) bool { return down > 1<<20 })}
	m := startMount(t, overSFTP(t, space.Through(&relay), "mount", dir), dir)
	if got := testkit.Read(t, m.at("x")); string(got) != string(data) || relay.Connections.Load() < 2 {
		t.Errorf("%d bytes were read, by %d connections", len(got), relay.Connections.Load())
	}
	m.end(os.Interrupt, 0)
}
