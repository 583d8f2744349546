package store

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/address"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/growable"
	"github.com/casstor/casstor/internal/source/local"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

// Selection is files and directories of this machine. They may repeat, or lie in each other.
type Selection struct {
	// Named are stored even where an exclusion matches them, and may be symbolic links to what is meant.
	Named []string
	// Listed are as a program such as find gives them. Exclusions apply to them, and a
	// symbolic link is stored as one unless a slash follows it.
	Listed []string
	// Unlistable are the directories, by absolute path, in which a wildcard could not be expanded. A
	// path that still has that wildcard is then a gap of the whole directory, where a restore deletes nothing.
	Unlistable map[string]error

	_ growable.Mark
}

// Paths stores one tree that has each of the selected paths at its absolute path. Patterns are
// relative to the root. A path that does not exist makes the version incomplete, as in Path.
// If none exists, nothing is stored.
func Paths(ctx context.Context, r *repo.Repository, selection Selection, name string, options Options) (Result, error) {
	all := slices.Concat(selection.Named, selection.Listed)
	if len(all) == 0 {
		return Result{}, usage.Errorf("there is no path to store")
	}
	if i := slices.IndexFunc(all, func(path string) bool { return path == "" || address.IsHDFS(path) }); i >= 0 {
		return Result{}, usage.Errorf("%q is not a path on this machine", all[i])
	}
	if err := checkDepth(ctx, r, name); err != nil {
		return Result{}, err
	}
	found := local.Select(selection.Named, selection.Listed, selection.Unlistable, options.OneFileSystem)
	if found.IsEmpty() {
		first := found.Missing[0]
		return Result{}, fmt.Errorf("nothing was stored, since none of the paths was found: %s: %w", first.Path, first.Err)
	}
	if options.Source == "" {
		options.Source = sourceOfPaths(all)
	}
	return run(ctx, r, name, options, afterOriginCheck(true, func(ctx context.Context, s *session) error { return s.readSelection(ctx, found) }))
}

// sourceOfPaths is the same however the paths are typed, and whether or not they exist tonight.
func sourceOfPaths(typed []string) string {
	var all []string
	for _, path := range typed {
		if absolute, err := paths.Absolute(path); err == nil {
			path = absolute
		}
		all = append(all, path)
	}
	return listSource(pathsKind, all)
}

const pathsKind = "paths"

func listSource(kind string, paths []string) string {
	text := kind + " " + strings.Join(slices.Compact(slices.Sorted(slices.Values(paths))), ", ")
	return text[:min(len(text), catalog.MaxTextSize)]
}

func (s *session) readSelection(ctx context.Context, found *local.Selection) error {
	if err := s.checkPatternsOf(ctx, found.Tops); err != nil {
		return err
	}
	for _, missing := range found.Missing {
		if path := local.InVersion(missing.Path); missing.Below {
			s.gaps.Add(catalog.Gap{Path: path, Kind: catalog.GapMissing, Below: true, Count: 1, Cause: missing.Err.Error()})
			s.report.Problem(missing.Path, missing.Err)
		} else {
			s.addGap(catalog.GapMissing, path, missing.Path, missing.Err)
		}
	}
	if n := len(found.Moved); n > 0 {
		s.report.Notef("%s is stored at %s%s, since the symbolic link to there is stored as a link", found.Moved[0].From, found.Moved[0].To, andOthers(n))
	}
	if n := len(found.BareLinks); n > 0 {
		s.report.Notef("%s is stored as a symbolic link%s; list it with a slash at its end for the directory that it leads to", found.BareLinks[0], andOthers(n))
	}
	s.leftOut.unselected, s.tops = found.Others(), map[string]string{}
	for _, top := range found.Tops {
		s.tops[local.InVersion(top.Path)] = top.Path
	}
	src, err := found.Open(s.repository.Dirs())
	if err != nil {
		return err
	}
	defer src.Close()
	return s.read(ctx, src, string(filepath.Separator))
}

func andOthers(all int) string {
	if all == 1 {
		return ""
	}
	return fmt.Sprintf(" (and likewise %s)", display.Count(int64(all-1), "other path"))
}
