package catalog

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/casstor/casstor/internal/backend"
)

// Previous returns the newest sound version of name, or nil. It fails if name
// cannot take a version, so that a store learns that before it reads anything.
func (c Catalog) Previous(ctx context.Context, name Name) (*Version, error) {
	for n := name; n != ""; n = n.Parent() {
		head, err := c.Head(ctx, n)
		if err != nil {
			return nil, err
		}
		if err := checkKind(head, n != name); err != nil {
			return nil, err
		}
	}
	for item, err := range c.Log(ctx, name) {
		if err != nil || item.Folder {
			return nil, err
		}
		if item.Damage == nil {
			return &item.Version, nil
		}
	}
	return nil, nil
}

func checkKind(head *Item, folder bool) error {
	switch {
	case head == nil || head.Folder == folder:
		return nil
	case folder:
		return fmt.Errorf("%s has versions of its own, so it cannot hold other names", head.Name)
	}
	return fmt.Errorf("%s is a folder; store under a name inside it", head.Name)
}

// Commit makes w's content durable, and then records v under the next number.
func (c Catalog) Commit(ctx context.Context, w backend.Writer, v *Version) error {
	if err := w.Pin(ctx, c.vault.Keys().SealRecord("pin", v.Root.Encode(nil))); err != nil {
		return err
	}
	return c.record(ctx, v)
}

func (c Catalog) record(ctx context.Context, v *Version) error {
	data := v.encode()
	// A record that does not parse would be a backup that does not restore.
	if _, err := parseVersion(data); err != nil {
		return fmt.Errorf("the version's record is past a limit: %s", err.Error())
	}
	if parent := v.Name.Parent(); parent != "" {
		if err := c.record(ctx, &Version{Name: parent, Folder: true, Time: time.Now()}); err != nil {
			return err
		}
	}
	err := c.vault.CreateRecord(ctx, c.childKey(v.Name), []byte(v.Name.Base()))
	if err != nil && !errors.Is(err, backend.ErrExists) {
		return err
	}
	// Each lost race is another writer's success, so the loop makes progress.
	for v.Number = 0; ; {
		head, err := c.Head(ctx, v.Name)
		if err != nil {
			return err
		}
		if err := checkKind(head, v.Folder); err != nil || (head != nil && v.Folder) {
			return err
		}
		if head != nil {
			v.Number = max(v.Number, head.Number)
		}
		if v.Number == math.MaxInt64 {
			return fmt.Errorf("%s has no version numbers left", v.Name)
		}
		v.Number++
		if err := c.vault.CreateRecord(ctx, c.logKey(v.Name, v.Number), data); !errors.Is(err, backend.ErrExists) {
			return err
		}
	}
}
