//go:build unix

package clients

import (
	"io/fs"
	"os"
	"syscall"
)

// keepOwner lets the server's user go on reading a file that root has changed.
func keepOwner(draft *os.File, old fs.FileInfo) error {
	stat := old.Sys().(*syscall.Stat_t)
	return draft.Chown(int(stat.Uid), int(stat.Gid))
}
