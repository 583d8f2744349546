package local

import (
	"os"
	"sync/atomic"
	"time"
)

// remote is a file system whose client may answer from a cache, as sshfs does for 20 s. That
// is good enough for readers. Whoever has a claim decides by what it lists, and must hear the server.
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

// dropListing makes the client forget what it has cached of a directory, by changing its time.
// That fails for one who does not own it, and the cache then has to be off.
func (r *remote) dropListing(dir string) {
	if now := time.Now(); r != nil && r.claims.Load() > 0 {
		_ = os.Chtimes(dir, now, now)
	}
}
