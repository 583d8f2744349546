package pattern

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"github.com/casstor/casstor/internal/fs/paths"
)

// resolver follows a pattern's elements as the system would a path's.
type resolver struct {
	// top has no symbolic link in it. It is empty if it is not on this machine.
	top     string
	dirOnly bool

	found []string
	err   error
}

func (r *resolver) fromTop(elements []string) {
	r.add("", Elements(path.Join(elements...)), r.dirOnly)
	if r.top != "" {
		r.follow(r.top, elements)
	}
}

func (r *resolver) fromOutside(spelling string, elements []string) {
	start := "."
	if volume := filepath.VolumeName(spelling); volume != "" && len(elements) > 0 {
		start, elements = volume+"/", elements[1:]
	} else if strings.HasPrefix(spelling, "/") {
		start = "/"
	}
	if start, err := paths.Resolve(start); r.check(err) {
		r.follow(start, elements)
	}
}

func (r *resolver) follow(at string, elements []string) {
	for {
		if inside, ok := r.inside(at); ok {
			r.add(inside, elements, r.dirOnly)
		}
		if len(elements) == 0 {
			return
		}
		name, isLiteral := unescape(elements[0])
		if !isLiteral {
			return
		}
		at, elements = filepath.Join(at, name), elements[1:]
		if info, err := os.Lstat(at); !r.check(err) || info.Mode().Type() != fs.ModeSymlink {
			continue
		}
		if inside, ok := r.inside(at); ok && len(elements) == 0 {
			// A shell completes a link to a directory with a slash, which matches no link.
			if r.add(inside, nil, false); !r.dirOnly {
				return
			}
		}
		if target, err := filepath.EvalSymlinks(at); r.check(err) {
			at = target
		}
	}
}

// check keeps an error that leaves it unknown where a path leads.
func (r *resolver) check(err error) bool {
	const invalidOnWindows = syscall.Errno(123)
	leadsNowhere := []error{
		fs.ErrNotExist, fs.ErrPermission, syscall.ENOTDIR, syscall.ELOOP, syscall.ENAMETOOLONG, syscall.EINVAL, syscall.EILSEQ, invalidOnWindows,
	}
	errno, isSystem := errors.AsType[syscall.Errno](err)
	if isSystem && !slices.ContainsFunc(leadsNowhere, func(target error) bool { return errors.Is(errno, target) }) {
		r.err = err
	}
	return err == nil
}

func (r *resolver) inside(path string) (string, bool) {
	inside, err := filepath.Rel(r.top, path)
	return filepath.ToSlash(inside), err == nil && filepath.IsLocal(inside)
}

func (r *resolver) add(dir string, elements []string, dirOnly bool) {
	reading := path.Join("/", escape(dir), path.Join(elements...))
	if reading == "/" || slices.Contains(elements, "..") {
		return
	} else if dirOnly {
		reading += "/"
	}
	r.found = append(r.found, reading)
}

// escape returns the pattern that matches only text.
func escape(text string) string {
	return strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`).Replace(text)
}

// Quote returns the part of a pattern that matches just the file name.
func Quote(name string) string {
	if quoted := escape(name); strings.TrimRight(quoted, " \t") != quoted {
		return quoted[:len(quoted)-1] + `\` + quoted[len(quoted)-1:]
	}
	return escape(name)
}

// unescape returns the only name that glob matches, if there is just one.
func unescape(glob string) (name string, isLiteral bool) {
	var out []byte
	for i := 0; i < len(glob); i++ {
		if strings.IndexByte("*?[", glob[i]) >= 0 {
			return "", false
		} else if glob[i] == '\\' && i+1 < len(glob) {
			i++
		}
		out = append(out, glob[i])
	}
	return string(out), true
}
