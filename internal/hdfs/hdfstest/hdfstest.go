// Package hdfstest lends tests a directory in the real HDFS that scripts/hdfs runs.
// It uses the bare client, so it cannot be wrong together with package hdfs.
package hdfstest

import (
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	client "github.com/colinmarc/hdfs/v2"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
)

// Variable holds what "scripts/hdfs start" prints.
const Variable = "CASSTOR_TEST_HDFS"

// Space is an empty directory in which anybody may write. Its methods take paths inside it.
type Space struct {
	// Client acts as the superuser.
	Client *client.Client

	t                   testing.TB
	user, address, root string
}

// New skips the test if there is no HDFS, except in CI.
func New(t testing.TB) *Space {
	t.Helper()
	u, err := url.Parse(need.Server(t, "HDFS", Variable, "scripts/hdfs start"))
	testkit.Must(t, err)
	s := &Space{t: t, user: u.User.Username(), address: u.Host, root: "/test-" + rand.Text()}
	s.Client, err = client.NewClient(client.ClientOptions{Addresses: []string{s.address}, User: s.user})
	testkit.Must(t, err)
	t.Cleanup(func() {
		testkit.Must(t, s.Client.RemoveAll(s.root))
		testkit.Must(t, s.Client.Close())
	})
	testkit.Must(t, s.Client.Mkdir(s.root, 0o777))
	return s
}

// Path is the absolute path, for Client.
func (s *Space) Path(inside string) string { return s.root + "/" + inside }

// URL is the superuser's.
func (s *Space) URL(inside string) string { return s.URLAs(s.user, inside) }

// URLAs is another user's.
func (s *Space) URLAs(user, inside string) string {
	return "hdfs://" + user + "@" + s.address + s.Path(inside)
}

// Write makes or replaces a file, and makes its directories.
func (s *Space) Write(inside string, data []byte) {
	s.t.Helper()
	testkit.Must(s.t, s.Client.MkdirAll(path.Dir(s.Path(inside)), 0o755))
	for attempt := 1; ; attempt++ {
		testkit.Must(s.t, s.Client.RemoveAll(s.Path(inside)))
		file, err := s.Client.Create(s.Path(inside))
		testkit.Must(s.t, err)
		if len(data) > 0 {
			_, err = file.Write(data)
		}
		// A busy namenode may not have heard of the blocks before, and the client can then only start over.
		var remote client.Error
		if errors.As(err, &remote) && strings.HasSuffix(remote.Exception(), "NotReplicatedYetException") && attempt < 10 {
			_ = file.Abandon()
			continue
		}
		testkit.Must(s.t, err)
		s.Finish(file, nil)
		return
	}
}

// Finish writes data and closes the file.
func (s *Space) Finish(file *client.FileWriter, data []byte) {
	s.t.Helper()
	if len(data) > 0 {
		_, err := file.Write(data)
		testkit.Must(s.t, err)
	}
	err := file.Close()
	for ; client.IsErrReplicating(err); err = file.Close() {
		time.Sleep(2 * time.Millisecond)
	}
	testkit.Must(s.t, err)
}

// Files has the content of each file below a directory, and "/" for each directory.
func (s *Space) Files(inside string) map[string]string {
	s.t.Helper()
	files := s.collect(inside, func(_ *client.FileInfo, content string) string { return content })
	delete(files, "")
	return files
}

// Snapshot describes each entry of a tree, with its time in whole seconds.
func (s *Space) Snapshot(inside string) map[string]string {
	s.t.Helper()
	return s.collect(inside, func(info *client.FileInfo, content string) string {
		return fmt.Sprintf("%v %s:%s %d %x", info.Mode(), info.Owner(), info.OwnerGroup(), info.ModTime().Unix(), sha256.Sum256([]byte(content)))
	})
}

func (s *Space) collect(inside string, describe func(*client.FileInfo, string) string) map[string]string {
	s.t.Helper()
	all, root := map[string]string{}, path.Clean(s.Path(inside))
	testkit.Must(s.t, s.Client.Walk(root, func(path string, info fs.FileInfo, err error) error {
		content := []byte("/")
		if err == nil && !info.IsDir() {
			content, err = s.Client.ReadFile(path)
		}
		if err == nil {
			all[strings.TrimPrefix(path[len(root):], "/")] = describe(info.(*client.FileInfo), string(content))
		}
		return err
	}))
	return all
}
