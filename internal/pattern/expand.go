package pattern

import (
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/paths"
)

// Listings remembers of directories, by their absolute paths, whether they could be listed.
type Listings map[string]error

// Expand returns the files that a path with wildcards stands for, and takes no failure for an absence.
// Where it cannot look, it returns the way so far with the rest of the path, which Unlistable explains.
func (l Listings) Expand(path string) (matches []string) {
	volume := filepath.VolumeName(path)
	elements := strings.Split(filepath.ToSlash(path[len(volume):]), "/")
	return l.expand(volume, slices.CompactFunc(elements, func(a, b string) bool { return isAnyDepth(a) && isAnyDepth(b) }))
}

// expand takes a dir that ends in a separator, unless it is the path's start.
func (l Listings) expand(dir string, elements []string) (matches []string) {
	const separator = string(filepath.Separator)
	found := func(name string) {
		if len(elements) > 1 {
			matches = append(matches, l.expand(dir+name+separator, elements[1:])...)
		} else if _, err := os.Lstat(dir + name); !oserror.LeadsNowhere(err) {
			matches = append(matches, dir+name)
		}
	}
	if !hasWildcard(elements[0]) {
		found(elements[0])
		return matches
	}
	wanted, err := namesLike(elements[0])
	if err != nil {
		return nil
	}
	entries, err := os.ReadDir(dir + ".")
	if err != nil && !oserror.LeadsNowhere(err) {
		if absolute, pathErr := paths.Absolute(dir + "."); pathErr == nil {
			l[absolute] = err // the failure may have passed when Unlistable is asked
		}
		return []string{dir + strings.Join(elements, separator)}
	}
	descends := isAnyDepth(elements[0]) && len(elements) > 1
	if descends {
		matches = l.expand(dir, elements[1:])
	}
	for _, entry := range entries {
		if descends && entry.IsDir() { // and no link, which may lead in a circle
			matches = append(matches, l.expand(dir+entry.Name()+separator, elements)...)
		} else if !descends && wanted.Match([]byte(entry.Name()), entry.IsDir(), false) {
			found(entry.Name())
		}
	}
	return matches
}

// namesLike matches one element of a path, in which a leading "!" and blanks mean themselves.
func namesLike(element string) (Set, error) {
	var r rule
	err := r.setGlob(element)
	return Set{rules: []rule{r}}, err
}

func isAnyDepth(element string) bool { return len(element) > 1 && strings.Trim(element, "*") == "" }

func hasWildcard(element string) bool { return strings.ContainsAny(element, `*?[\`) }

// Unlistable returns the highest directory that a wildcard in an absolute path cannot look into, if there is one.
// It lists those that it does not know, since a shell too passes on what it cannot expand.
func (l Listings) Unlistable(path string) (dir string, cause error) {
	for ; path != filepath.Dir(path); path = filepath.Dir(path) {
		if !hasWildcard(filepath.Base(path)) {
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
