package server_test

import (
	"testing"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func TestClientStoresBelowAFolderThatWasRenamed(t *testing.T) {
	f := newFleet(t)
	c := catalog.Of(testkit.Inner(f.admin))
	testkit.Must(t, c.MakeFolder(t.Context(), "plain", nil))
	testkit.Must(t, c.MakeFolder(t.Context(), "old", nil))
	testkit.Must(t, c.MakeFolder(t.Context(), "full/inner", nil))
	for from, to := range map[string]string{"old": "moved", "full": "filled"} {
		_, err := f.admin.Move(t.Context(), from, to, repo.EditOptions{})
		testkit.Must(t, err)
	}
	client := f.host("web1")
	for _, name := range []string{"plain/x", "moved/x", "filled/x", "filled/inner/x"} {
		if _, err := tryStore(t, client, name, []byte("data")); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}
