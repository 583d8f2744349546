package paths

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// Expand is filepath.Glob that takes no failure for an absence. Where it cannot look, it
// returns the way so far with the rest of the pattern, on which the caller then fails.
func Expand(pattern string) (matches []string) {
	if _, err := filepath.Match(pattern, ""); err != nil {
		return nil
	}
	volume := filepath.VolumeName(pattern)
	return expand(volume, strings.Split(filepath.ToSlash(pattern[len(volume):]), "/"))
}

// expand takes a dir that ends in a separator, unless it is the pattern's start.
func expand(dir string, elements []string) (matches []string) {
	const separator = string(filepath.Separator)
	names := elements[:1]
	if strings.ContainsAny(elements[0], `*?[\`) {
		var err error
		if names, err = matchingNames(dir, elements[0]); err != nil && !leadsNowhere(err) {
			return []string{dir + strings.Join(elements, separator)}
		}
	}
	for _, name := range names {
		if len(elements) > 1 {
			matches = append(matches, expand(dir+name+separator, elements[1:])...)
		} else if _, err := os.Lstat(dir + name); !leadsNowhere(err) {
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

func leadsNowhere(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ELOOP)
}
