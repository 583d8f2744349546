package cli

import (
	"fmt"
	"path"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

func (p *program) versionsCommand() *cli.Command {
	return &cli.Command{
		Name:      "versions",
		Usage:     "list the versions of a name or of all names, or the changes of one file",
		ArgsUsage: "[PATH]",
		Description: `A folder stands for all the names below it. Times are local. For a path inside a tree,
it lists each version in which that was added, changed or removed.

Examples:
  casstor versions
  casstor versions hosts/web1 --json
  casstor versions Documents/taxes/2025.pdf
  casstor versions hosts/web1/etc@latest --gaps`,
		Flags: []cli.Flag{cmdline.SwitchFlag("gaps", "list what each version lacks of its source, and why")},
		Action: p.onRepo(0, 1, nil, func(c *cli.Context, r *repo.Repository) error {
			// Versions meets an error again, and reports it.
			if place, err := catalog.Of((*repository.Repository)(r)).Locate(c.Context, c.Args().First()); err == nil && len(place.Inside) > 0 {
				return p.printHistory(c, r)
			}
			if c.Bool("gaps") {
				t := p.newTable("VERSION", "GAP", "PATH", "WHY")
				defer t.end()
				return printAll(p, r.Versions(c.Context, c.Args().First()), versionAsJSON, func(v repo.Version) { printGaps(t, v) })
			}
			t := p.newTable("VERSION", "TIME", "HOST", "FILES", "SIZE", "WRITTEN", "TAGS")
			defer t.end()
			return printAll(p, r.Versions(c.Context, c.Args().First()), versionAsJSON, func(v repo.Version) {
				tags := display.Name(strings.Join(v.Tags, ","))
				if label := gapsLabel(v); label != "" {
					tags = strings.TrimSpace(tags + " " + label)
				}
				t.row(shownVersion(v.Name, v.Number), localTime(v.Time), display.Name(v.Host),
					humanize.Comma(v.Files), display.Bytes(v.Bytes), display.Bytes(v.StoredBytes), tags)
			})
		}),
	}
}

type versionJSON struct {
	jsonName
	Version     int64     `json:"version"`
	Time        string    `json:"time"`
	Host        string    `json:"host"`
	Source      string    `json:"source"`
	Tags        []string  `json:"tags"`
	Files       int64     `json:"files"`
	Bytes       int64     `json:"bytes"`
	NewBytes    int64     `json:"new_bytes"`
	StoredBytes int64     `json:"stored_bytes"`
	Skipped     int64     `json:"skipped"`
	Complete    bool      `json:"complete"`
	Gaps        []gapJSON `json:"gaps"`
	Arrived     string    `json:"arrived,omitempty"`
}

func versionAsJSON(v repo.Version) versionJSON {
	arrived := ""
	if !v.Arrived.IsZero() {
		arrived = jsonTime(v.Arrived)
	}
	return versionJSON{
		nameOf(v.Name), v.Number, jsonTime(v.Time), v.Host, v.Source, append([]string{}, v.Tags...),
		v.Files, v.Bytes, v.NewBytes, v.StoredBytes, v.Skipped, v.Skipped == 0, gapsAsJSON(v.Gaps), arrived,
	}
}

type gapJSON struct {
	Path      string `json:"path"`
	PathBytes []byte `json:"path_bytes,omitempty"`
	Kind      string `json:"kind"`
	Below     bool   `json:"below"`
	Count     int64  `json:"count"`
	Cause     string `json:"cause"`
}

func gapsAsJSON(gaps []repo.Gap) []gapJSON {
	all := []gapJSON{}
	for _, g := range gaps {
		all = append(all, gapJSON{g.Path, ifNotUTF8(g.Path), string(g.Kind), g.Below, g.Count, g.Cause})
	}
	return all
}

// gapsLabel sums up what a version lacks, if anything.
func gapsLabel(v repo.Version) string {
	switch {
	case v.Skipped > 0:
		return fmt.Sprintf("(incomplete: %d skipped)", v.Skipped)
	case v.Gaps != nil:
		return "(lacks extended attributes)"
	}
	return ""
}

func printGaps(t *table, v repo.Version) {
	for _, g := range v.Gaps {
		cause := g.Cause
		if g.Below && cause != "" {
			cause = "what is in it: " + cause
		} else if g.Below {
			cause = display.Count(g.Count, "file") + " in it, not listed"
		}
		t.row(shownVersion(v.Name, v.Number), string(g.Kind), display.Name(path.Clean(g.Path)), display.Escape(cause))
	}
}
