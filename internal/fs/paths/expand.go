package paths

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/casstor/casstor/internal/fs/oserror"
)

// Listings remembers of directories, by their absolute paths, whether they could be listed.
type Listings map[string]error

// Expand is filepath.Glob that takes no failure for an absence. Where it cannot look, it
// returns the way so far with the rest of the pattern, which Unlistable explains.
func (l Listings) Expand(pattern string) (matches []string) {
	if _, err := filepath.Match(pattern, ""); err != nil {
		return nil
	}
	volume := filepath.VolumeName(pattern)
	return l.expand(volume, strings.Split(filepath.ToSlash(pattern[len(volume):]), "/"))
}

// expand takes a dir that ends in a separator, unless it is the pattern's start.
func (l Listings) expand(dir string, elements []string) (matches []string) {
	const separator = string(filepath.Separator)
	names := elements[:1]
	if isPattern(elements[0]) {
		var err error
		if names, err = matchingNames(dir, elements[0]); err != nil && !oserror.LeadsNowhere(err) {
			if absolute, pathErr := Absolute(dir + "."); pathErr == nil {
				l[absolute] = err // the failure may have passed when Unlistable is asked
			}
			return []string{dir + strings.Join(elements, separator)}
		}
	}
	for _, name := range names {
		if len(elements) > 1 {
			matches = append(matches, l.expand(dir+name+separator, elements[1:])...)
		} else if _, err := os.Lstat(dir + name); !oserror.LeadsNowhere(err) {
			matches = append(matches, dir+name)
		}
	}
	return matches
}

func matchingNames(dir, pattern string) (names []string, _ error) {
	entries, err := os.ReadDir(dir + ".")
	for _, entry := range entries {
		if isMatch, _ := filepath.Match(pattern, entry.Name()); isMatch {
			names = append(names, entry.Name())
		}
	}
	return names, err
}

func isPattern(element string) bool { return strings.ContainsAny(element, `*?[\`) }

// Unlistable returns the highest directory that a wildcard in an absolute path cannot look into, if there is one.
// It lists those that it does not know, since a shell too passes on what it cannot expand.
func (l Listings) Unlistable(path string) (dir string, cause error) {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if !isPattern(filepath.Base(path)) {
			continue
		}
		parent := filepath.Dir(path)
		if _, isKnown := l[parent]; !isKnown {
			_, l[parent] = os.ReadDir(parent)
		}
		if err := l[parent]; err != nil && !oserror.LeadsNowhere(err) {
			dir, cause = parent, err
		}
	}
	return dir, cause
}
