package local

import (
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/source"
)

const separator = string(filepath.Separator)

// Selection is some paths of this machine, as one tree from its root.
type Selection struct {
	// Missing could not be found. Their paths are absolute.
	Missing []Miss
	// Moved are stored elsewhere, because a link on their way has to be stored as a link.
	Moved []Move
	// BareLinks are listed links to directories, which are not followed.
	BareLinks []string
	// Tops are the directories that are stored with all in them, but for those that a list
	// only repeats.
	Tops []Top

	root          node
	oneFileSystem bool
	listings      pattern.Listings
}

// Miss is a path that could not be found, or with Below a directory that a wildcard could not look into.
type Miss struct {
	Path  string
	Err   error
	Below bool
}

// Move is a path, and the same without links.
type Move struct{ From, To string }

// Top is a selected directory.
type Top struct {
	Path     string
	identity fsys.Identity
}

// node is a selected path, or a directory on the way to one.
type node struct {
	children map[string]*node
	// through is set for a link that stands for a directory, and is the path to open.
	through string
	kind    fs.FileMode
	claim   source.Claim
	// isSelected means that all in it is stored, and isWantedAsLink that a list has the link itself.
	isSelected, isWantedAsLink bool
	// isPartial means that only children are stored.
	isPartial bool
}

// Select looks up paths. A link is followed if it is named, or listed with a slash at its end.
func Select(named, listed []string, known pattern.Listings, oneFileSystem bool) *Selection {
	s := &Selection{root: node{kind: fs.ModeDir}, oneFileSystem: oneFileSystem, listings: pattern.Listings{}}
	maps.Copy(s.listings, known)
	for _, path := range named {
		s.add(path, source.Named, true)
	}
	for _, path := range listed {
		s.add(path, source.Unclaimed, strings.HasSuffix(filepath.ToSlash(path), "/") || filepath.Base(path) == ".")
	}
	// Where a link leads may hold further links that were to be followed.
	for moved := true; moved; {
		s.Tops, s.BareLinks = nil, nil
		moved = s.arrange(&s.root, separator, false, 0)
	}
	return s
}

// IsEmpty reports whether none of the paths was found.
func (s *Selection) IsEmpty() bool { return !s.root.isSelected && len(s.root.children) == 0 }

// InVersion returns where an absolute path lies in the tree. A drive is a directory there.
func InVersion(path string) string {
	volume := filepath.VolumeName(path)
	drive := strings.NewReplacer(":", "", separator, "_").Replace(strings.TrimLeft(volume, separator))
	return strings.Trim(drive+filepath.ToSlash(path[len(volume):]), "/")
}

func (s *Selection) add(typed string, claim source.Claim, follow bool) {
	look := os.Lstat
	if follow {
		look = os.Stat
	}
	// The path as typed, since cleaning it would hide that "file/" leads nowhere.
	info, err := look(typed)
	path, pathErr := paths.Absolute(typed)
	if pathErr != nil {
		path, _ = filepath.Abs(typed)
	}
	if err == nil {
		err = pathErr
	}
	if err == nil {
		err = s.insert(path, info.Mode().Type(), claim)
	}
	if err != nil {
		miss := Miss{Path: path, Err: oserror.WithoutPath(err)}
		// What a wildcard stands for may be anywhere in its directory, and a restore must not delete it.
		if dir, cause := s.listings.Unlistable(path); cause != nil {
			miss = Miss{Path: dir, Err: oserror.WithoutPath(cause), Below: true}
		}
		s.Missing = append(s.Missing, miss)
	}
}

// insert takes the kind of file that is wanted from path, which may be a link to one.
func (s *Selection) insert(path string, kind fs.FileMode, claim source.Claim) error {
	way, err := s.wayTo(path)
	if err != nil {
		return err
	}
	n := way[len(way)-1]
	for _, above := range way {
		if claim == source.Named {
			above.claim = max(above.claim, source.OnTheWay)
		}
	}
	n.claim = max(n.claim, claim)
	switch {
	case n.kind != fs.ModeSymlink:
		n.isSelected = true
	case kind == fs.ModeDir:
		n.isSelected, n.through = true, path
	case kind == fs.ModeSymlink:
		n.isWantedAsLink = true
	default:
		n.isWantedAsLink = true
		return s.insertTarget(path, kind, claim)
	}
	return nil
}

// wayTo returns the nodes from the root to path, and makes those that are lacking.
func (s *Selection) wayTo(path string) ([]*node, error) {
	way, at := []*node{&s.root}, filepath.VolumeName(path)+separator
	for name := range strings.FieldsFuncSeq(InVersion(path), func(r rune) bool { return r == '/' }) {
		parent := way[len(way)-1]
		if parent.kind == fs.ModeSymlink {
			parent.through = at
		}
		isDrive := parent == &s.root && at != separator
		if !isDrive {
			at = filepath.Join(at, name)
		}
		if parent.children[name] == nil {
			info, err := os.Lstat(at)
			if err != nil {
				return nil, err
			}
			if parent.children == nil {
				parent.children = map[string]*node{}
			}
			if parent.children[name] = (&node{kind: info.Mode().Type()}); isDrive {
				parent.children[name].through = at
			}
		}
		way = append(way, parent.children[name])
	}
	return way, nil
}

// insertTarget is for a path with a link in it that has to stay a link.
func (s *Selection) insertTarget(path string, kind fs.FileMode, claim source.Claim) error {
	target, err := filepath.EvalSymlinks(path)
	if kind == fs.ModeSymlink {
		target, err = filepath.EvalSymlinks(filepath.Dir(path))
		target = filepath.Join(target, filepath.Base(path))
	}
	if err != nil {
		return err
	}
	s.Moved = append(s.Moved, Move{path, target})
	return s.insert(target, kind, claim)
}

// arrange decides how much of each directory is stored. It reports whether it has moved paths
// from behind a link. isCovered means that the parent, which is on device, is stored with all in it.
func (s *Selection) arrange(n *node, path string, isCovered bool, device uint64) (moved bool) {
	if n.kind == fs.ModeSymlink && n.through != "" && (isCovered || n.isWantedAsLink) {
		behind := *n
		*n = node{kind: fs.ModeSymlink, claim: n.claim, isWantedAsLink: true}
		behind.kind, behind.isWantedAsLink = fs.ModeDir, false
		s.move(&behind, path)
		return true
	}
	if !n.isDir() {
		if n.isWantedAsLink && !isCovered && leadsToDir(path) {
			s.BareLinks = append(s.BareLinks, path)
		}
		return false
	}
	identity, err := fsys.Identify(path) // the walk reports a failure
	isCovered = isCovered && (!s.oneFileSystem || identity.Device == device)
	if n.isPartial = !isCovered && !n.isSelected; err == nil && n.isSelected && (!isCovered || n.claim == source.Named) {
		s.Tops = append(s.Tops, Top{path, identity})
	}
	for _, name := range n.names() {
		moved = s.arrange(n.children[name], n.pathOf(path, name), !n.isPartial, identity.Device) || moved
	}
	return moved
}

func leadsToDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// move selects what n has selected once more, by paths without links.
func (s *Selection) move(n *node, path string) {
	claim := source.Unclaimed
	if n.claim == source.Named {
		claim = n.claim
	}
	again := func(kind fs.FileMode) {
		if err := s.insertTarget(path, kind, claim); err != nil {
			s.Missing = append(s.Missing, Miss{Path: path, Err: oserror.WithoutPath(err)})
		}
	}
	if n.isWantedAsLink {
		again(fs.ModeSymlink)
	}
	if n.isSelected && n.isDir() {
		again(fs.ModeDir)
	} else if n.isSelected {
		again(n.kind)
	}
	for _, name := range n.names() {
		s.move(n.children[name], filepath.Join(path, name))
	}
}

func (n *node) isDir() bool     { return n.kind == fs.ModeDir || n.through != "" }
func (n *node) names() []string { return slices.Sorted(maps.Keys(n.children)) }

func (n *node) pathOf(own, name string) string {
	if through := n.children[name].through; through != "" {
		return through
	}
	return filepath.Join(own, name)
}

// Others returns patterns that match all that is not selected.
func (s *Selection) Others() []string { return s.root.appendOthers(nil, "") }

func (n *node) appendOthers(patterns []string, glob string) []string {
	if n.isPartial {
		patterns = append(patterns, glob+"/*")
	}
	for _, name := range n.names() {
		own := glob + "/" + pattern.Quote(name)
		if n.isPartial {
			patterns = append(patterns, "!"+own)
		}
		patterns = n.children[name].appendOthers(patterns, own)
	}
	return patterns
}
