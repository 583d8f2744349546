// Package pattern matches paths by the rules of gitignore.
package pattern

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"

	"github.com/casstor/casstor/internal/textfile"
)

// Set is a list of patterns, of which the last to match decides.
type Set struct {
	rules       []rule
	ignoresCase bool
}

type rule struct {
	// composed is glob in Unicode's NFC, in which text that looks the same is the same.
	glob, composed             string
	negated, dirOnly, anchored bool
}

// New compiles patterns. A blank one matches nothing.
func New(patterns []string) (Set, error) {
	var s Set
	for _, text := range patterns {
		r, err := compile(text)
		if err != nil {
			return Set{}, err
		}
		if r.glob != "" {
			s.rules = append(s.rules, r)
		}
	}
	return s, nil
}

// ReadFile returns the patterns in a file, without its comments.
func ReadFile(path string) ([]string, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return nil, err
	}
	var patterns []string
	for i, line := range lines {
		if strings.HasPrefix(line, "#") {
			continue
		}
		if _, err := compile(line); err != nil {
			return nil, fmt.Errorf("%s, line %d: %w", path, i+1, err)
		}
		patterns = append(patterns, line)
	}
	return patterns, nil
}

func compile(text string) (r rule, err error) {
	if strings.TrimSpace(text) == "" {
		return rule{}, nil
	}
	glob := trimTrailingBlanks(text)
	glob, r.negated = strings.CutPrefix(glob, "!")
	glob, r.dirOnly = strings.CutSuffix(tidySlashes(glob), "/")
	r.anchored = strings.Contains(glob, "/")
	// Git matches nothing for "./x", which cannot be what its writer meant.
	glob = strings.TrimPrefix(strings.TrimPrefix(glob, "./"), "/")
	if err := r.setGlob(glob); err != nil {
		return rule{}, fmt.Errorf("the pattern %q %w", text, err)
	}
	return r, nil
}

func (r *rule) setGlob(glob string) (err error) {
	if r.glob, err = translate(glob); err == nil {
		r.composed, err = translate(norm.NFC.String(glob))
	}
	return err
}

// tidySlashes reads "a//b", "a/./b" and "a/." as a path would be read.
func tidySlashes(glob string) string {
	if strings.HasSuffix(glob, "/.") {
		glob += "/"
	}
	for strings.Contains(glob, "//") || strings.Contains(glob, "/./") {
		glob = strings.ReplaceAll(strings.ReplaceAll(glob, "//", "/"), "/./", "/")
	}
	return glob
}

func trimTrailingBlanks(text string) string {
	trimmed := strings.TrimRight(text, " \t")
	if backslashes := len(trimmed) - len(strings.TrimRight(trimmed, `\`)); backslashes%2 == 1 && trimmed != text {
		return text[:len(trimmed)+1]
	}
	return trimmed
}

// Empty reports whether s can match nothing.
func (s Set) Empty() bool { return len(s.rules) == 0 }

// NamesPlaces reports whether s selects only below names that it spells out at the top.
func (s Set) NamesPlaces() bool {
	return !s.Empty() && !slices.ContainsFunc(s.rules, func(r rule) bool {
		first, _, _ := strings.Cut(r.glob, "/")
		_, isLiteral := unescape(first)
		return !r.negated && (!r.anchored || !isLiteral)
	})
}

// Match reports whether s selects path, which is relative and has slashes. Where
// no pattern speaks of it, the answer is inherited.
func (s Set) Match(path []byte, isDir, inherited bool) bool {
	if s.Empty() {
		return inherited
	}
	whole := asRunes(string(path))
	if s.ignoresCase {
		whole = strings.ToLower(whole)
	}
	exact, composed := subjectOf(whole), subjectOf(norm.NFC.String(whole))
	isComposed := exact.whole == composed.whole
	for _, r := range slices.Backward(s.rules) {
		if r.dirOnly && !isDir {
			continue
		}
		// The exact bytes count too: "cafe*" matches a decomposed "café", as it does in git.
		if exact.matches(r.glob, r.anchored) || ((!isComposed || r.glob != r.composed) && composed.matches(r.composed, r.anchored)) {
			return !r.negated
		}
	}
	return inherited
}

// subject is a path to match, and its last element.
type subject struct{ whole, base string }

func subjectOf(path string) subject { return subject{path, path[strings.LastIndexByte(path, '/')+1:]} }

func (s subject) matches(glob string, anchored bool) bool {
	if anchored {
		return doublestar.MatchUnvalidated(glob, s.whole)
	}
	return doublestar.MatchUnvalidated(glob, s.base)
}

// Covers reports whether s selects path or a directory above it.
func (s Set) Covers(path []byte, isDir bool) bool {
	for end, c := range path {
		if c == '/' && s.Match(path[:end], true, false) {
			return true
		}
	}
	return s.Match(path, isDir, false)
}

// IgnoringCase returns a set to which upper and lower case are the same.
func (s Set) IgnoringCase() Set {
	rules := slices.Clone(s.rules)
	for i, r := range rules {
		rules[i].glob, rules[i].composed = strings.ToLower(r.glob), strings.ToLower(r.composed)
	}
	return Set{rules: rules, ignoresCase: true}
}

// CheckRelative finds a pattern that spells out root, the absolute path that patterns
// are relative to.
func CheckRelative(patterns []string, root string) error {
	for _, text := range patterns {
		if inside, found := strings.CutPrefix(text, filepath.ToSlash(root)+"/"); found {
			return fmt.Errorf("patterns are relative to %s, so %q does not mean that path; %q does", root, text, "/"+inside)
		}
	}
	return nil
}
