package fsys

import (
	"fmt"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// OwnMounts returns the roots of the repositories that are mounted. It asks none of them,
// since one may be stopped.
func OwnMounts() (roots []Identity) {
	table, _ := os.ReadFile("/proc/self/mountinfo")
	for line := range strings.Lines(string(table)) {
		var id, parent, major, minor uint32
		if _, err := fmt.Sscanf(line, "%d %d %d:%d", &id, &parent, &major, &minor); err == nil && strings.Contains(line, " - fuse.casstor ") {
			roots = append(roots, Identity{Device: unix.Mkdev(major, minor), Inode: 1})
		}
	}
	return roots
}
