// Package pattern matches paths by the rules of gitignore.
package pattern

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/casstor/casstor/internal/textfile"
)

// Set is a list of patterns, of which the last to match decides.
type Set struct{ rules []rule }

type rule struct {
	glob                       string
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
	glob, r.dirOnly = strings.CutSuffix(glob, "/")
	r.anchored = strings.Contains(glob, "/")
	// Git matches nothing for "./x", which cannot be what its writer meant.
	glob = strings.TrimPrefix(strings.TrimPrefix(glob, "./"), "/")
	if r.glob, err = translate(glob); err != nil {
		return rule{}, fmt.Errorf("the pattern %q %w", text, err)
	}
	return r, nil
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

// Match reports whether s selects path, which is relative and has slashes. Where
// no pattern speaks of it, the answer is inherited.
func (s Set) Match(path []byte, isDir, inherited bool) bool {
	if s.Empty() {
		return inherited
	}
	whole := asRunes(string(path))
	base := whole[strings.LastIndexByte(whole, '/')+1:]
	for _, r := range slices.Backward(s.rules) {
		subject := base
		if r.anchored {
			subject = whole
		}
		if (isDir || !r.dirOnly) && doublestar.MatchUnvalidated(r.glob, subject) {
			return !r.negated
		}
	}
	return inherited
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
