package repo_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"os"
	"strings"

	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

func ExampleRepository_FS() {
	ctx := context.Background()
	dir, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(dir) }()
	r, err := repo.Init(ctx, dir, repo.InitOptions{})
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = r.Close() }()
	for _, text := range []string{"Monday: rain", "Tuesday: sun"} {
		if _, err := store.Stream(ctx, r, strings.NewReader(text), "logs/weather", store.Options{}); err != nil {
			log.Print(err)
			return
		}
	}

	monday, err := r.FS(ctx, "logs/weather@1")
	if err != nil {
		log.Print(err)
		return
	}
	file, err := monday.Open("weather")
	if err != nil {
		log.Print(err)
		return
	}
	defer func() { _ = file.Close() }()
	word := make([]byte, 4)
	if _, err := file.(io.ReaderAt).ReadAt(word, 8); err != nil {
		log.Print(err)
		return
	}
	fmt.Printf("%s\n", word)
	// Output: rain
}
