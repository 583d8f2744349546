package pattern

import (
	"os"
	"os/user"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/unicode/norm"

	"github.com/casstor/casstor/internal/fs/paths"
)

// Top is the directory that patterns are relative to.
type Top struct {
	// Dir is its path on this machine, or empty if it is elsewhere.
	Dir string
	// Names are the other paths by which the user knows it.
	Names []string
}

// Readings returns what else a pattern may mean, if its writer took it for a path: from the
// working directory, the root or a home, through links, or with one of top's names in front.
// The readings are anchored patterns without "!".
func (t Top) Readings(text string) ([]string, error) {
	text = strings.TrimPrefix(trimTrailingBlanks(text), "!")
	var r resolver
	if t.Dir != "" {
		if top, err := paths.Resolve(t.Dir); r.check(err) {
			r.top = top
		}
	}
	for _, spelling := range spellings(text) {
		r.dirOnly = strings.HasSuffix(spelling, "/")
		elements := Elements(spelling)
		for _, inside := range append(t.withoutNames(Elements(path.Clean(spelling))), elements) {
			r.fromTop(inside)
		}
		if r.top != "" {
			r.fromOutside(spelling, elements)
		}
	}
	own, _ := compile(text)
	slices.Sort(r.found)
	return slices.DeleteFunc(slices.Compact(r.found), own.implies), r.err
}

// implies also holds for a reading that is no pattern at all.
func (r rule) implies(reading string) bool {
	other, err := compile(reading)
	if !r.anchored {
		other.glob = path.Base(other.glob)
	}
	return err != nil || (other.glob == r.glob && (other.dirOnly || !r.dirOnly))
}

// spellings undoes what no shell has undone in a file or within quotes, and what an editor
// for Windows has done.
func spellings(text string) (all []string) {
	bare, _, _ := strings.Cut(text, " #")
	if !utf8.ValidString(bare) {
		bare, _ = charmap.Windows1252.NewDecoder().String(bare) // every byte decodes
	}
	bare = strings.Trim(bare, " \t\u00a0\"'\u2018\u2019\u201c\u201d")
	if _, address, isURL := strings.Cut(bare, "://"); isURL {
		bare = "/" + address[strings.IndexByte(address, '/')+1:]
	}
	for _, spelling := range []string{text, bare, strings.ReplaceAll(bare, `\`, "/"), strings.ReplaceAll(bare, "[", `\[`)} {
		for _, spelling := range []string{spelling, expandHome(spelling)} {
			if !slices.Contains(all, spelling) {
				all = append(all, spelling)
			}
		}
	}
	return all
}

// expandHome leaves a home that is not known as it is written.
func expandHome(text string) string {
	first, rest, _ := strings.Cut(text, "/")
	var home string
	if first == "~" || first == "$HOME" || first == "${HOME}" {
		home, _ = os.UserHomeDir()
	} else if name, found := strings.CutPrefix(first, "~"); found {
		if u, err := user.Lookup(name); err == nil {
			home = u.HomeDir
		}
	}
	if home == "" {
		return text
	}
	return escape(filepath.ToSlash(home)) + "/" + rest
}

// Elements splits a path or a pattern, and drops those that name nothing.
func Elements(path string) []string {
	return slices.DeleteFunc(strings.Split(path, "/"), func(element string) bool { return element == "" || element == "." })
}

// withoutNames cuts the end of each of top's names off the start of elements: for
// /var/www/site, that is "site", "www/site" or all of it.
func (t Top) withoutNames(elements []string) (rests [][]string) {
	for len(elements) > 0 && (elements[0] == "**" || elements[0] == "..") {
		elements = elements[1:]
	}
	for _, name := range t.Names {
		for tail := Elements(filepath.ToSlash(name)); len(tail) > 0; tail = tail[1:] {
			if len(tail) < len(elements) && spells(elements[:len(tail)], tail) {
				rests = append(rests, elements[len(tail):])
			}
		}
	}
	return rests
}

// spells does not take wildcards alone for a name, or "*/x" would always be in doubt.
func spells(globs, names []string) bool {
	return slices.ContainsFunc(globs, func(glob string) bool { return strings.Trim(glob, "*") != "" }) &&
		slices.EqualFunc(globs, names, func(glob, name string) bool {
			translated, err := translate(norm.NFC.String(glob))
			return glob == name || (err == nil && doublestar.MatchUnvalidated(translated, asRunes(norm.NFC.String(name))))
		})
}
