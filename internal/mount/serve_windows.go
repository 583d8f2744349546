package mount

import (
	"context"
	"errors"

	"github.com/casstor/casstor/internal/repository"
)

func serve(context.Context, *repository.Vault, string, Events) error {
	return errors.New("it needs FUSE, which Windows lacks; use ls, cat and restore")
}
