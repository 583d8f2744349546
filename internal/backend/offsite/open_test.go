package offsite_test

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/offsite"
	"github.com/casstor/casstor/internal/backend/offsite/offsitetest"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

func TestWhatIsThere(t *testing.T) {
	const ours = `{"format":2}`
	none, exists := backend.ErrNoRepository.Error(), backend.ErrExists.Error()
	for _, c := range []struct {
		files        map[blob.Name]string
		open, create string
	}{
		{nil, none, ""},
		{map[blob.Name]string{"keys/a/1": "", "tmp/x": ""}, none, ""},
		{map[blob.Name]string{"config": ours}, "", exists},
		{map[blob.Name]string{"config": "rotten", "packs/aa/b": ""}, "", exists},
		{map[blob.Name]string{"spare/config": ours}, "", exists},
		{map[blob.Name]string{"packs/aa/b": ""}, `config is missing; put the file "config" back`, "not empty"},
		{map[blob.Name]string{"holiday.jpg": ""}, none, `holds "holiday.jpg"`},
		{map[blob.Name]string{"config": "\x01", "keys/a": ""}, "restic", "restic"},
		{map[blob.Name]string{"config": "segments_per_dir = 1000"}, "borg", "borg"},
		{map[blob.Name]string{"kopia.repository": ""}, "kopia", "kopia"},
	} {
		server := new(offsitetest.Server)
		for name, data := range c.files {
			server.Set(name, []byte(data))
		}
		_, openErr := offsite.Open(t.Context(), server.Connect(nil), offsitetest.Impatient())
		_, createErr := offsite.Create(t.Context(), server.Connect(nil), offsitetest.Impatient())
		says := func(err error, want string) bool {
			return (err == nil) == (want == "") && (err == nil || strings.Contains(err.Error(), want))
		}
		if !says(openErr, c.open) || !says(createErr, c.create) || len(server.Files()) != len(c.files) {
			t.Errorf("%q: open = %v, create = %v, and it has %d files", c.files, openErr, createErr, len(server.Files()))
		}
	}
}

func TestUnsafeServerIsRefused(t *testing.T) {
	for name, fault := range map[string]func(*offsitetest.Server, offsitetest.Call, bool) (isIgnored bool){
		"overwrites": func(s *offsitetest.Server, c offsitetest.Call, hasDraft bool) bool {
			if c.Op == offsitetest.OpCreate && !hasDraft {
				s.Set(c.Name, nil)
			}
			return false
		},
		"overwrites by drafts": func(s *offsitetest.Server, c offsitetest.Call, hasDraft bool) bool {
			if c.Op == offsitetest.OpCreate && hasDraft {
				s.Set(c.Name, nil)
			}
			return false
		},
		"lands what is revoked": func(_ *offsitetest.Server, c offsitetest.Call, _ bool) bool { return c.Op == offsitetest.OpRevoke },
	} {
		server, last := new(offsitetest.Server), offsitetest.Op("")
		_, err := offsite.Create(t.Context(), server.Connect(func(_ context.Context, c offsitetest.Call, do func() error) error {
			hasDraft := last == offsitetest.OpDraft
			if last = c.Op; fault(server, c, hasDraft) {
				return nil
			}
			return do()
		}), offsitetest.Impatient())
		if err == nil || !strings.Contains(err.Error(), "cannot hold a repository safely") || len(server.Files()) > 0 {
			t.Errorf("a server that %s: %v, with %d files left", name, err, len(server.Files()))
		}
	}
}

func TestUpgrade(t *testing.T) {
	c, data := client{server: newServer(t, repository.FirstFormat)}, testkit.Prose(1, 100_000)
	c.server.Set("lock", []byte{})
	c.store(t, "a", data)
	old := c.open(t)
	w, err := testkit.Inner(old).Backend().Begin(t.Context())
	must(t, err)
	if err := c.open(t).Upgrade(t.Context(), repo.UpgradeOptions{}); !errors.Is(err, backend.ErrBusy) {
		t.Errorf("beside a writer: %v", err)
	}
	must(t, w.Close())
	must(t, c.open(t).Upgrade(t.Context(), repo.UpgradeOptions{}))
	files := c.server.Files()
	if c.open(t).Format() != 2 || files["lock"] != nil || files["lock/lock"] == nil || files[blob.SpareConfigName] == nil {
		t.Errorf("afterwards the records are %q", c.files(blob.KindRecord))
	}
	if _, err := testkit.Inner(old).ForJob().Backend().Begin(t.Context()); !errors.Is(err, backend.ErrUpgraded) {
		t.Errorf("a writer in the old format: %v", err)
	}
	c.store(t, "a", testkit.Revised(1, data))
	c.restore(t, "a@1", data)
	_, err = gc.Check(t.Context(), c.open(t), gc.CheckOptions{ReadData: 1})
	must(t, err)
}
