package mount

import (
	"context"
	"errors"

	"github.com/casstor/casstor/internal/vault"
)

func serve(context.Context, *vault.Vault, string, Events) error {
	return errors.New("it needs FUSE, which Windows lacks; use ls, cat and restore")
}
