package gc_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func Example() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	r, err := repo.Init(ctx, dir, repo.InitOptions{})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = r.Close() }()
	for _, day := range []string{"Monday", "Tuesday", "Wednesday"} {
		if _, err := store.Stream(ctx, r, strings.NewReader(day), "diary", store.Options{}); err != nil {
			log.Print(err)
			return
		}
	}

	if _, err := gc.Forget(ctx, r, "diary", gc.ForgetOptions{Policy: gc.Policy{Last: 1}}); err != nil {
		log.Print(err)
		return
	}
	result, err := gc.Run(ctx, r, gc.Options{})
	fmt.Println(result.RemovedBlocks, "blocks removed, and the error is", err)
	// Output: 2 blocks removed, and the error is <nil>
}
