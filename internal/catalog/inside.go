package catalog

import "strings"

// A path inside a version is names joined by slashes, and "" is the root.

// maxInsideSize bounds such a path in a record.
const maxInsideSize = 64 << 10

// relativeTo returns path as seen from dir, if it is dir or lies below it.
func relativeTo(dir, path string) (rest string, isWithin bool) {
	switch dir {
	case "":
		return path, true
	case path:
		return "", true
	}
	return strings.CutPrefix(path, dir+"/")
}

func isWithin(dir, path string) bool {
	_, ok := relativeTo(dir, path)
	return ok
}

func joinInside(dir, rest string) string {
	if dir == "" || rest == "" {
		return dir + rest
	}
	return dir + "/" + rest
}
