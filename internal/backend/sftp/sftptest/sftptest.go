// Package sftptest lends tests a directory on the real OpenSSH server that scripts/sshd runs.
// The server is on this machine, so a test can reach the same directory by its path.
package sftptest

import (
	"crypto/rand"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/kballard/go-shellquote"

	"github.com/casstor/casstor/internal/testkit/need"
)

// Variable holds what "scripts/sshd start" prints.
const Variable = "CASSTOR_TEST_SFTP"

// Space is a place for a repository, and a way to it.
type Space struct {
	// Dir does not exist yet.
	Dir string
	// SSH is the command, which uses none of the user's own keys and settings.
	SSH []string
	// State is the directory of the server's keys and settings.
	State string

	t   testing.TB
	url url.URL
}

// New skips the test if there is no server, except in CI.
func New(t testing.TB) Space {
	t.Helper()
	u, err := url.Parse(need.Server(t, "SFTP server", Variable, "scripts/sshd start"))
	must(t, err)
	dir := filepath.Join(u.Path, "test-"+rand.Text())
	must(t, os.Mkdir(dir, 0o700))
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	state := filepath.Dir(u.Path)
	return Space{Dir: filepath.Join(dir, "repo"), SSH: []string{"ssh", "-F", filepath.Join(state, "ssh_config")}, State: state, t: t, url: *u}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// URL names Dir.
func (s Space) URL() string {
	s.url.Path = s.Dir
	return s.url.String()
}

// Command is SSH as CASSTOR_SSH_COMMAND takes it.
func (s Space) Command() string { return shellquote.Join(s.SSH...) }

// WithOptions overrides ssh's settings, each as Name=value.
func (s Space) WithOptions(options ...string) Space {
	s.SSH = slices.Clone(s.SSH)
	for _, option := range options {
		s.SSH = append(s.SSH, "-o", option)
	}
	return s
}

// WithoutSubsystem leads to a server with the same keys that offers no SFTP.
func (s Space) WithoutSubsystem() Space {
	return s.WithOptions("ProxyCommand=" + shellquote.Join(s.find("/usr/sbin/sshd", "sshd"), "-i", "-f", filepath.Join(s.State, "sshd_config")))
}

// Scripted runs a shell script in place of ssh. $server is OpenSSH's sftp-server.
func (s Space) Scripted(script string) Space {
	server := s.find("/usr/lib/openssh/sftp-server", "/usr/libexec/openssh/sftp-server", "/usr/lib/ssh/sftp-server", "/usr/libexec/sftp-server")
	s.SSH = []string{"sh", "-c", "server=" + server + "; " + script, "ssh"}
	return s
}

func (s Space) find(programs ...string) string {
	for _, program := range programs {
		if path, err := exec.LookPath(program); err == nil {
			return path
		}
	}
	s.t.Fatalf("there is none of %q", programs)
	return ""
}
