package cli

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/store"
)

type storedJSON struct {
	jsonName
	Version        int64   `json:"version"`
	Files          int64   `json:"files"`
	UnchangedFiles int64   `json:"unchanged_files"`
	Skipped        int64   `json:"skipped"`
	MissingXattrs  int64   `json:"missing_xattrs"`
	Bytes          int64   `json:"bytes"`
	Blocks         int64   `json:"blocks"`
	NewBlocks      int64   `json:"new_blocks"`
	NewBytes       int64   `json:"new_bytes"`
	StoredBytes    int64   `json:"stored_bytes"`
	Seconds        float64 `json:"seconds"`

	ReducedProtection string `json:"reduced_protection,omitempty"`
}

func (p *program) printStored(r store.Result, took time.Duration, reduced string, dryRun bool) {
	head, written := "stored "+shownVersion(r.Name, r.Version), "written"
	if dryRun {
		head, written = "would store "+display.Name(r.Name), "to write"
	}
	files := display.Count(r.Files, "file")
	if r.UnchangedFiles > 0 {
		files += fmt.Sprintf(" (%s unchanged)", humanize.Comma(r.UnchangedFiles))
	}
	summary := fmt.Sprintf("%s: %s, %s\n%s new, %s %s", head, files, throughput(r.Bytes, took),
		display.Bytes(r.NewBytes), display.Bytes(r.StoredBytes), written)
	if r.StoredBytes > 0 {
		summary += fmt.Sprintf(", ratio %.1f:1", float64(r.Bytes)/float64(r.StoredBytes))
	}
	printResult(p, p.out, storedAsJSON(r, took, reduced), summary)
}

func storedAsJSON(r store.Result, took time.Duration, reduced string) storedJSON {
	return storedJSON{
		nameOf(r.Name), r.Version, r.Files, r.UnchangedFiles, r.Skipped, r.MissingXattrs, r.Bytes, r.Blocks,
		r.NewBlocks, r.NewBytes, r.StoredBytes, took.Seconds(), reduced,
	}
}
