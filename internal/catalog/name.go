// Package catalog keeps names and their versions. Each name has a numbered log,
// and the only way to add to it is put-if-absent on the next number. A folder is
// a mark in that same log, so a name cannot become a folder and a file at once.
package catalog

import (
	"fmt"
	"strings"

	"github.com/casstor/casstor/internal/tree"
)

const (
	maxNameSize  = 4096
	maxNameDepth = 64
)

// Name is a path in the catalog, without a slash at either end. The empty Name
// is the top folder.
type Name string

// split drops the elements that mean nothing in a path.
func split(path string) (elements []string) {
	for element := range strings.SplitSeq(path, "/") {
		if element != "" && element != "." {
			elements = append(elements, element)
		}
	}
	return elements
}

// MeansDirectory reports whether a path ends in a way that only a directory's can.
func MeansDirectory(path string) bool {
	return strings.HasSuffix(path, "/") || strings.HasSuffix(path, "/.")
}

// ParseName checks a name to store under.
func ParseName(text string) (Name, error) {
	elements := split(text)
	name := Name(strings.Join(elements, "/"))
	switch {
	case name == "":
		return "", fmt.Errorf("%q is not a name", text)
	case len(name) > maxNameSize:
		return "", fmt.Errorf("a name of %d bytes is past the limit of %d", len(name), maxNameSize)
	case len(elements) > maxNameDepth:
		return "", fmt.Errorf("a name of %d levels is past the limit of %d", len(elements), maxNameDepth)
	}
	for _, element := range elements {
		if err := tree.CheckName(element); err != nil {
			return "", err
		}
		if base, _, selects := cutSelector(element); selects {
			return "", fmt.Errorf("%q cannot be a name, because it reads as a version of %q", element, base)
		}
	}
	return name, nil
}

// Child returns the name of element within the folder n.
func (n Name) Child(element string) Name {
	if n == "" {
		return Name(element)
	}
	return n + "/" + Name(element)
}

// Holds reports whether other is n, or below it.
func (n Name) Holds(other Name) bool { return isWithin(string(n), string(other)) }

// Parent returns the folder that holds n.
func (n Name) Parent() Name { return n[:max(strings.LastIndexByte(string(n), '/'), 0)] }

// Base returns n's last element.
func (n Name) Base() string { return string(n[strings.LastIndexByte(string(n), '/')+1:]) }
