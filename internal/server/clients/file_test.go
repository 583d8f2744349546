package clients

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/casstor/casstor/internal/testkit"
)

func add(t testing.TB, path, name string) (token string, _ error) {
	client, token, err := New(name)
	if err == nil {
		err = Update(t.Context(), path, func(r *Roster) error {
			r.Clients = append(r.Clients, client)
			return nil
		})
	}
	return token, err
}

func sample(t testing.TB) (text, token string) {
	path := filepath.Join(t.TempDir(), "clients")
	token, err := add(t, path, "web1")
	testkit.Must(t, err)
	return string(testkit.Read(t, path)), token
}

func TestFileAsEditorsSaveIt(t *testing.T) {
	text, token := sample(t)
	if strings.Contains(text, strings.TrimPrefix(token, "casstor_")) {
		t.Errorf("the file has the token: %s", text)
	}
	for _, saved := range []string{text, "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), "\n" + strings.TrimSpace(text)} {
		if r, err := parse([]byte(saved)); err != nil || r.ByToken(token) == nil || r.ByToken(token[1:]) != nil {
			t.Errorf("%q gave %v", saved, err)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	text, _ := sample(t)
	client := text[strings.LastIndex(text, "{") : strings.Index(text, "}")+1]
	for _, c := range [][3]string{
		{`"name"`, `"readonly": true, "name"`, "readonly"},
		{`"name"`, `"quota_bytes": -1, "name"`, "negative"},
		{`"name"`, `"quota_bytes": "5G", "name"`, "quota_bytes"},
		{`"web1",`, `"web1"`, "line 5"},
		{`"web1"`, `"web\"1"`, "no name that is allowed"},
		{`"token_sha256": "`, `"token_sha256": "x`, "64 hexadecimal digits"},
		{client, client + "," + strings.Replace(client, "web1", "web2", 1), "web2 lacks"},
		{client, "null", "client 1"},
		{text, text + text, "after its closing brace"},
	} {
		if _, err := parse([]byte(strings.Replace(text, c[0], c[1], 1))); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%s gave %v, want %q", c[1], err, c[2])
		}
	}
}

func TestUpdatesAtOnceLoseNone(t *testing.T) {
	dir := t.TempDir()
	path, link := filepath.Join(dir, "clients"), filepath.Join(dir, "link")
	testkit.Write(t, path, nil)
	testkit.Must(t, os.Chmod(path, 0o640))
	testkit.Must(t, os.Symlink(path, link))
	var adding errgroup.Group
	for i := range 8 {
		adding.Go(func() error {
			_, err := add(t, []string{path, link}[i%2], fmt.Sprint("host", i))
			return err
		})
	}
	testkit.Must(t, adding.Wait())
	r, info, err := read(path)
	if testkit.Must(t, err); len(r.Clients) != 8 || info.Mode().Perm() != 0o640 {
		t.Errorf("it has %d clients, and the mode %v", len(r.Clients), info.Mode())
	}
}

func TestFileDoesNotOutgrowItsReader(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clients")
	_, err := add(t, path, "web1")
	testkit.Must(t, err)
	before := testkit.Read(t, path)
	err = Update(t.Context(), path, func(r *Roster) error {
		r.Clients[0].Grant([]Grant{{Name: strings.Repeat("n", maxFileSize)}}, nil)
		return nil
	})
	if err == nil || !strings.Contains(err.Error(), "would be larger") || !bytes.Equal(testkit.Read(t, path), before) {
		t.Errorf("got %v", err)
	}
}

func TestBrokenFileIsNotReplaced(t *testing.T) {
	path := filepath.Join(t.TempDir(), "clients")
	testkit.Write(t, path, []byte("root:x:0:0"))
	if _, err := add(t, path, "web"); err == nil || !bytes.Equal(testkit.Read(t, path), []byte("root:x:0:0")) {
		t.Errorf("got %v", err)
	}
}

func FuzzParse(f *testing.F) {
	text, _ := sample(f)
	f.Add([]byte(text))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := parse(data)
		for i := 0; err == nil && i < len(r.Clients); i++ {
			if c := r.Clients[i]; c.Owner == 0 || CheckName(c.Name) != nil || r.ByOwner(c.Owner) != c || r.Named(c.Name) != c {
				t.Errorf("it has passed %+v", c)
			}
		}
	})
}
