package catalog

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/tree"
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
	if err := c.pin(ctx, w, &v.Root); err != nil {
		return err
	}
	return c.record(ctx, v)
}

const pinLabel = "pin"

func (c Catalog) pin(ctx context.Context, w backend.Writer, root *tree.Entry) error {
	return w.Pin(ctx, c.vault.Keys().SealRecord(pinLabel, root.Encode(nil)))
}

// OpenPin returns the root that a writer has pinned.
func (c Catalog) OpenPin(pin []byte) (tree.Entry, error) {
	data, err := c.vault.Keys().OpenRecord(pinLabel, pin)
	if err != nil {
		return tree.Entry{}, fmt.Errorf("a writer's pin is %w", err)
	}
	return tree.ParseEntry(data)
}

// list makes name's folders, and enters it in the last of them.
func (c Catalog) list(ctx context.Context, name Name) error {
	if parent := name.Parent(); parent != "" {
		if err := c.record(ctx, &Version{Name: parent, Folder: true, Time: time.Now()}); err != nil {
			return err
		}
	}
	if err := c.vault.CreateRecord(ctx, c.childKey(name), []byte(name.Base())); !errors.Is(err, backend.ErrExists) {
		return err
	}
	return nil
}

func (c Catalog) record(ctx context.Context, v *Version) error {
	data := v.encode()
	// A record that does not parse would be a backup that does not restore.
	if _, err := parseVersion(data); err != nil {
		return fmt.Errorf("the version's record is past a limit: %s", err.Error())
	}
	if err := c.list(ctx, v.Name); err != nil {
		return err
	}
	// Each lost race is another writer's success, so the loop makes progress.
	for v.Number = 0; ; {
		head, top, err := c.head(ctx, v.Name)
		if err != nil {
			return err
		}
		if err := checkKind(head, v.Folder); err != nil || (head != nil && v.Folder) {
			return err
		}
		if v.Number = max(v.Number, top); v.Number == math.MaxInt64 {
			return fmt.Errorf("%s has no version numbers left", v.Name)
		}
		v.Number++
		if err := c.vault.CreateRecord(ctx, c.logKey(v.Name, firstSlot(v.Number)), data); !errors.Is(err, backend.ErrExists) {
			return err
		}
	}
}
