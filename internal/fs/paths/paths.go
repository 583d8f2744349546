// Package paths makes users' paths safe for package filepath, which drops "x/.."
// even where x is a symbolic link and the system would end up elsewhere.
package paths

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// ResolveDotDot returns a path to the same place, with ".." only at its start.
func ResolveDotDot(path string) (string, error) {
	elements := strings.Split(filepath.ToSlash(path), "/")
	for i, element := range slices.Backward(elements) {
		if element == ".." {
			head, err := filepath.EvalSymlinks(strings.Join(elements[:i+1], "/"))
			return strings.Join(append([]string{head}, elements[i+1:]...), string(filepath.Separator)), err
		}
	}
	return path, nil
}

// Absolute is filepath.Abs that leads where the system would.
func Absolute(path string) (string, error) {
	path, err := ResolveDotDot(path)
	if err != nil {
		return "", err
	}
	if !strings.HasPrefix(path, "..") {
		return filepath.Abs(path)
	}
	// The working directory is known by the name that the shell took to it.
	here, err := os.Getwd()
	if err == nil {
		here, err = filepath.EvalSymlinks(here)
	}
	return filepath.Join(here, path), err
}

// Ancestry returns the directories that really hold path, and path itself if it exists.
func Ancestry(path string) (dirs []string) {
	path, _ = Absolute(path)
	for resolved := false; ; path = filepath.Dir(path) {
		if !resolved {
			if physical, err := filepath.EvalSymlinks(path); err == nil {
				path, resolved = physical, true
			}
		}
		if resolved {
			dirs = append(dirs, path)
		}
		if path == filepath.Dir(path) {
			return dirs
		}
	}
}
