package catalog

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/tree"
	"github.com/casstor/casstor/internal/usage"
)

// ErrNotDirectory is wrapped when a path runs on through a file.
var ErrNotDirectory = errors.New("is not a directory")

// Spot is where a path leads for a write, so its end need not exist.
type Spot struct {
	Name Name
	// Base is the folder or the version that Name stands for, or nil if it is nothing.
	Base *Item
	// Selects tells that the path names a version, and Old that it is not the latest.
	Selects, Old bool
	// Inside is the path from Base's root.
	Inside []string
	// Entry is what is there in the version, if anything.
	Entry *tree.Entry
}

func (s Spot) String() string { return path.Join(string(s.Name), strings.Join(s.Inside, "/")) }

// Exists reports whether anything is there.
func (s Spot) Exists() bool { return s.Entry != nil || s.IsFolder() }

// IsFolder reports whether a folder of names is there.
func (s Spot) IsFolder() bool { return s.Base != nil && s.Base.Folder }

// IsDir reports whether a directory is there, as a version's root or inside one.
func (s Spot) IsDir() bool { return s.Entry != nil && s.Entry.Type == tree.Dir }

// FindSpot follows a path as far as it exists. It follows no symbolic link.
func (c Catalog) FindSpot(ctx context.Context, text string) (Spot, error) {
	p, err := c.Locate(ctx, text)
	if errors.Is(err, ErrNotFound) && !p.Selects {
		name, err := ParseName(text)
		return Spot{Name: name}, usage.Mark(err)
	}
	if err != nil || p.Head.Folder {
		return Spot{Name: p.Head.Name, Base: &p.Head}, err
	}
	base, err := c.Select(ctx, p)
	if err != nil {
		return Spot{}, err
	}
	root := base.Root
	s := Spot{Name: base.Name, Base: &base, Selects: p.Selects, Old: base.Number != p.Head.Number, Entry: &root}
	for _, element := range p.Inside {
		if s, err = c.Step(ctx, s, element); err != nil {
			return Spot{}, err
		}
	}
	return s, nil
}

// Step goes on from a spot to one element below it.
func (c Catalog) Step(ctx context.Context, s Spot, element string) (Spot, error) {
	if err := tree.CheckName(element); err != nil {
		return Spot{}, usage.Mark(err)
	}
	if s.Base == nil || s.IsFolder() {
		name, err := ParseName(string(s.Name.Child(element)))
		if err != nil {
			return Spot{}, usage.Mark(err)
		}
		return c.FindSpot(ctx, string(name))
	}
	parent := s
	s.Inside, s.Entry = append(slices.Clip(s.Inside), element), nil
	switch {
	case parent.Entry == nil:
	case !parent.IsDir():
		return Spot{}, fmt.Errorf("%s %w", parent, ErrNotDirectory)
	default:
		e, found, err := tree.Find(ctx, c.repository, parent.Entry.Content, element)
		if err != nil {
			return Spot{}, fmt.Errorf("read %s: %w", parent, err)
		} else if found {
			s.Entry = &e
		}
	}
	return s, nil
}

// FindExisting is FindSpot for a path that must exist.
func (c Catalog) FindExisting(ctx context.Context, text string) (Spot, error) {
	s, err := c.FindSpot(ctx, text)
	if err == nil && !s.Exists() {
		err = fmt.Errorf("%s was %w", s, ErrNotFound)
	}
	return s, err
}
