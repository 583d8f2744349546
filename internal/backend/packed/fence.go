package packed

import (
	"cmp"
	"context"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

// fence implements backend.Fence for whoever holds a claim.
type fence struct {
	b     *Backend
	claim blob.Claim
}

func (f fence) Confirm(ctx context.Context) error { return cmp.Or(ctx.Err(), f.claim.Confirm(ctx)) }

func (f fence) CreateRecord(ctx context.Context, key backend.RecordKey, data []byte) error {
	return f.explain(ctx, createRecord(ctx, f.claim.PutIfAbsent, key, data))
}

// explain names the true cause when a file has gone because the claim was revoked.
func (f fence) explain(ctx context.Context, err error) error {
	if !blob.IsAbsent(err) {
		return err
	}
	return cmp.Or(f.claim.Confirm(context.WithoutCancel(ctx)), err)
}
