package store

import (
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/source/local"
)

// checkPatterns warns of an exclude that is written as a path through the source, and so
// leaves in what it was to leave out.
func (s *session) checkPatterns(ctx context.Context, source string) error {
	top := pattern.Top{Dir: source, Names: []string{source, s.options.Source}}
	doubted := false
	for _, text := range s.options.Exclude {
		if strings.HasPrefix(text, "!") || len(pattern.Elements(text)) < 2 {
			continue
		}
		readings, _ := top.Readings(text) // a warning is not worth a backup
		// One that is right beside it, or covers it, has done the work.
		readings = slices.DeleteFunc(readings, func(reading string) bool {
			return s.exclude.Covers([]byte(strings.Trim(reading, "/")), strings.HasSuffix(reading, "/"))
		})
		if len(readings) == 0 || matchesBelow(ctx, source, text) {
			continue
		}
		at := slices.IndexFunc(readings, func(reading string) bool { return matchesBelow(ctx, source, reading) })
		// In src, "src/x" may wait for src/src/x, but only if there is a src/src.
		if at >= 0 || !matchesBelow(ctx, source, "/"+pattern.Elements(text)[0]) {
			doubted = true
			s.report.Warnf("patterns are relative to %s, so %q does not mean that path, and matches nothing; write %q", source, text, readings[max(at, 0)])
		}
	}
	if !doubted {
		return nil
	}
	return s.confirm(ctx, "Store it all the same?")
}

// checkPatternsOf is checkPatterns for several directories, whose patterns start at the root.
// It doubts one that lies outside them all, and would match if it started elsewhere.
func (s *session) checkPatternsOf(ctx context.Context, tops []local.Top) error {
	doubted := false
	for _, text := range s.options.Exclude {
		isAnchored := strings.Contains(strings.TrimRight(text, "/ "), "/")
		if !isAnchored || strings.HasPrefix(text, "!") || reachesAny(text, tops) {
			continue
		}
		readings, _ := pattern.Top{Dir: "/"}.Readings(text) // a warning is not worth a backup
		for _, top := range tops {
			if matchesBelow(ctx, top.Path, text) {
				readings = append(readings, "/"+pattern.Quote(local.InVersion(top.Path))+"/"+strings.TrimPrefix(strings.TrimPrefix(text, "./"), "/"))
			}
		}
		at := slices.IndexFunc(readings, func(reading string) bool {
			return reachesAny(reading, tops) && !s.exclude.Covers([]byte(strings.Trim(reading, "/")), true) && matchesBelow(ctx, "/", reading)
		})
		if at >= 0 {
			doubted = true
			s.report.Warnf("with several paths, patterns are relative to /, so %q matches nothing; write %q", text, readings[at])
		}
	}
	if !doubted {
		return nil
	}
	return s.confirm(ctx, "Store it all the same?")
}

// reachesAny reports whether an anchored pattern could match at, above or below one of tops.
func reachesAny(text string, tops []local.Top) bool {
	globs := pattern.Elements(text)
	return slices.ContainsFunc(tops, func(top local.Top) bool {
		names := pattern.Elements(local.InVersion(top.Path))
		shared := min(len(globs), len(names))
		if open := slices.Index(globs, "**"); open >= 0 {
			shared = min(shared, open)
		}
		way, _ := pattern.New([]string{"/" + strings.Join(globs[:shared], "/")}) // one that is malformed leads nowhere
		return shared == 0 || way.Match([]byte(strings.Join(names[:shared], "/")), true, false)
	})
}

// matchesBelow reports whether an anchored pattern matches anything in root. It enters only
// the directories that may lead to a match.
func matchesBelow(ctx context.Context, root, text string) bool {
	whole, err := pattern.New([]string{text})
	elements := pattern.Elements(text)
	var look func(dir string, depth int) bool
	look = func(dir string, depth int) bool {
		leading := elements[:min(depth, len(elements))]
		isOpenEnded := slices.Contains(leading, "**")
		way, _ := pattern.New([]string{"/" + strings.Join(leading, "/")}) // one that is malformed leads nowhere
		children, _ := os.ReadDir(filepath.Join(root, dir))               // the walk names what cannot be read
		return ctx.Err() == nil && slices.ContainsFunc(children, func(child os.DirEntry) bool {
			at := path.Join(dir, child.Name())
			leads := child.IsDir() && (isOpenEnded || (depth < len(elements) && way.Match([]byte(at), true, false)))
			return whole.Match([]byte(at), child.IsDir(), false) || (leads && look(at, depth+1))
		})
	}
	return err == nil && look("", 1)
}
