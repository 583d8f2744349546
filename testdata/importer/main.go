// Importer stands for a user's program in another module. Its arguments are a new
// repository, a source to store, and where to restore it.
package main

import (
	"context"
	"errors"
	"log"
	"os"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func main() {
	if err := roundTrip(context.Background(), os.Args[1], os.Args[2], os.Args[3]); err != nil {
		log.Fatal(err)
	}
}

func roundTrip(ctx context.Context, location, source, dest string) (err error) {
	r, err := repo.Init(ctx, location, repo.InitOptions{Password: "a password"})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	if _, err := store.Path(ctx, r, source, "backup", store.Options{}); err != nil {
		return err
	}
	if _, err := gc.Check(ctx, r, gc.CheckOptions{ReadData: 1}); err != nil {
		return err
	}
	_, err = restore.Path(ctx, r, "backup", dest, restore.Options{})
	return err
}
