package disk

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/casstor/casstor/internal/backend/blob"
)

// Remote is a file system whose client may answer from a cache, as sshfs does for 20 s.
type Remote struct{ claims atomic.Int32 }

// RemoteAt returns nil for a local file system.
func RemoteAt(dir string) *Remote {
	if !mayBeRemote(dir) {
		return nil
	}
	return &Remote{}
}

func (r *Remote) AddClaims(n int32) {
	if r != nil {
		r.claims.Add(n)
	}
}

// dropListing makes the client forget what it has cached of a directory, by changing that. A
// reader may lack the right to, and makes do. Whoever has a claim must hear the server.
func (d Disk) dropListing(rel string) error {
	if d.Remote == nil {
		return nil
	}
	now := time.Now()
	err := os.Chtimes(d.abs(rel), now, now)
	if err != nil && !blob.IsAbsent(err) { // only its owner may do that
		var file *os.File
		if file, err = os.CreateTemp(d.abs(rel), ".fresh-"); err == nil {
			err = errors.Join(file.Close(), os.Remove(file.Name()))
		}
	}
	if err != nil && d.Remote.claims.Load() > 0 {
		return fmt.Errorf("get past the mount's cache: %w", err)
	}
	return nil
}
