package store_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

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

	for range 2 {
		result, err := store.Stream(ctx, r, strings.NewReader("the same words"), "notes", store.Options{})
		if err != nil {
			log.Print(err)
			return
		}
		fmt.Printf("%s@%d: %d bytes, %d new\n", result.Name, result.Version, result.Bytes, result.NewBytes)
	}
	// Output:
	// notes@1: 14 bytes, 14 new
	// notes@2: 14 bytes, 0 new
}

func ExampleAppender() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	r, err := repo.Init(ctx, dir, repo.InitOptions{})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = r.Close() }()

	appender, err := store.NewAppender(r, "logs/web1", store.AppendOptions{})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = appender.Close() }()
	requests := log.New(appender, "", 0)
	requests.Print("GET /")
	requests.Print("GET /about")
	result, err := appender.Commit(ctx)
	fmt.Println(result.Name, result.Version, result.Bytes, err)
	// Output: logs/web1 1 17 <nil>
}
