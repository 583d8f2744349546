package local

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"
)

// remote is a file system whose client may answer from a cache, as sshfs does for 20 s.
type remote struct{ claims atomic.Int32 }

// remoteAt returns nil for a local file system.
func remoteAt(dir string) *remote {
	if !mayBeRemote(dir) {
		return nil
	}
	return &remote{}
}

func (r *remote) addClaims(n int32) {
	if r != nil {
		r.claims.Add(n)
	}
}

// dropListing makes the client forget what it has cached of a directory, by changing that. A
// reader may lack the right to, and makes do. Whoever has a claim must hear the server.
func (d disk) dropListing(rel string) error {
	if d.remote == nil {
		return nil
	}
	now := time.Now()
	err := os.Chtimes(d.abs(rel), now, now)
	if err != nil && !isGone(err) { // only its owner may do that
		var file *os.File
		if file, err = os.CreateTemp(d.abs(rel), ".fresh-"); err == nil {
			err = errors.Join(file.Close(), os.Remove(file.Name()))
		}
	}
	if err != nil && d.remote.claims.Load() > 0 {
		return fmt.Errorf("get past the mount's cache: %w", err)
	}
	return nil
}
