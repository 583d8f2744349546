package repo_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func ExampleRepository_List() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	r, err := repo.Init(ctx, dir, repo.InitOptions{})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = r.Close() }()
	for _, name := range []string{"hosts/web1/db", "hosts/web2/db", "hosts/web1/db"} {
		if _, err := store.Stream(ctx, r, strings.NewReader("a dump"), name, store.Options{}); err != nil {
			log.Print(err)
			return
		}
	}

	for entry, err := range r.List(ctx, "hosts", repo.ListOptions{Recursive: true}) {
		if err != nil {
			log.Print(err)
		} else if !entry.Folder {
			fmt.Printf("%s is at version %d\n", entry.Name, entry.Version)
		}
	}
	// Output:
	// web1/db is at version 2
	// web2/db is at version 1
}
