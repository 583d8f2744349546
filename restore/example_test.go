package restore_test

import (
	"context"
	"log"
	"os"
	"strings"

	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/restore"
	"github.com/casstor/casstor/store"
)

func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	r, err := repo.Init(ctx, dir, repo.InitOptions{Password: "correct horse"})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = r.Close() }()
	for _, draft := range []string{"first draft\n", "second draft\n"} {
		if _, err := store.Stream(ctx, r, strings.NewReader(draft), "essay", store.Options{}); err != nil {
			log.Print(err)
			return
		}
	}

	if _, err := restore.Stream(ctx, r, "essay@1", os.Stdout, restore.Options{}); err != nil {
		log.Print(err)
	}
	// Output: first draft
}
