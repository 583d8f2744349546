package disk

import (
	"io/fs"
	"os"
)

// ownerOf knows none: new files inherit their directory's ACL.
func ownerOf(fs.FileInfo) (uid, gid int, known bool) { return 0, 0, false }

func openUnfollowed(dir string) (*os.File, error) { return os.Open(dir) }
