package cli

import (
	"fmt"
	"path"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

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
		if g.Below {
			cause = display.Count(g.Count, "file") + " in it, not listed"
		}
		t.row(shownVersion(v.Name, v.Number), string(g.Kind), display.Name(path.Clean(g.Path)), display.Escape(cause))
	}
}
