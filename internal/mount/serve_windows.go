package mount

import (
	"context"
	"errors"

	"github.com/casstor/casstor/internal/repository"
)

func serve(context.Context, *repository.Repository, string, Events) error {
	return errors.New("it needs FUSE, which Windows lacks; use ls, cat and restore")
}
