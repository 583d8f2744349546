package blob

import (
	"context"
	"fmt"

	"github.com/casstor/casstor/internal/backend"
)

// These are what Confirm fails with.
var (
	ErrWriterRevoked = fmt.Errorf("%w: one of them began while this writer was at work, so the lock did not reach it, "+
		"or it had been silent for too long; nothing was recorded", backend.ErrBusy)
	ErrCleanupRevoked = fmt.Errorf("%w: a writer or another of them began during this one, so the lock did not reach it; "+
		"it has stopped, and has harmed nothing", backend.ErrBusy)
)

// Fence keeps writers and cleanups apart. Neither method waits.
type Fence interface {
	// AdmitWriter fails with backend.ErrBusy while a cleanup is known to be at work.
	AdmitWriter(ctx context.Context) (Claim, error)
	// AdmitCleanup fails with backend.ErrWriters while writers are, and with backend.ErrBusy
	// while another cleanup is.
	AdmitCleanup(ctx context.Context) (Claim, error)
}

// Claim is an admission. It is revoked as soon as anybody whom it excludes is admitted too.
type Claim interface {
	// Confirm fails with backend.ErrBusy once the claim is revoked.
	Confirm(ctx context.Context) error
	// PutIfAbsent is the Store's. However long it is frozen, the record lands only before a
	// rival's admission has returned.
	PutIfAbsent(ctx context.Context, name Name, data []byte) error
	// Owner makes the IDs of the claim's packs. It is zero where there is no Sharing.
	Owner() Owner
	// Freed is the size of the uploads that went when the claim revoked their makers'.
	Freed() int64
	// Release may be called more than once.
	Release() error
}

// Sharing is a Fence on which a cleanup can work beside writers.
type Sharing interface {
	// AdmitBesideWriters fails with backend.ErrBusy while another cleanup is at work. It refuses no
	// writer, and revokes only those that seem dead.
	AdmitBesideWriters(ctx context.Context) (SharedClaim, error)
}

// SharedClaim is revoked by other cleanups alone.
type SharedClaim interface {
	Claim
	// IsAlone is true while no writer has been at work since the admission. It then vouches for
	// as much as the Confirm of a claim from AdmitCleanup.
	IsAlone(ctx context.Context) (bool, error)
	// Writers returns those that are at work. All others that were admitted before the call
	// will record nothing more.
	Writers(ctx context.Context) ([]Owner, error)
}
