// Package othertool recognizes the repositories of other backup tools, whose config would pass for a damaged one.
package othertool

import (
	"fmt"

	"github.com/casstor/casstor/internal/backend/blob"
)

// Root is the top of a place. Its answers are false on any doubt, which leaves errors to the back end.
type Root struct {
	// Kind is the place's word in a message, such as "directory".
	Kind string
	Has  func(name string) bool
	// Says reports whether a file has text near its start.
	Says func(name, text string) bool
	// IsRestic decides where there are a config and keys, which casstor has too.
	IsRestic func() bool
}

// Error says that a place is another tool's.
type Error struct{ tool, kind string }

func (e Error) Error() string {
	return fmt.Sprintf("it is a %s repository, which casstor cannot use; keep it for %[1]s, and give casstor a %s of its own", e.tool, e.kind)
}

// Refuse returns an Error or nil.
func Refuse(r Root) error {
	hasConfig := r.Has("config")
	switch {
	case r.Has(blob.PacksDir), hasConfig && r.Says("config", `"format"`): // ours, whatever lies beside it
	case r.Has("kopia.repository.f"), r.Has("kopia.repository"):
		return Error{"kopia", r.Kind}
	case hasConfig && (r.Says("config", "segments_per_dir") || r.Says("config/readme", "Borg Backup")):
		return Error{"borg", r.Kind}
	case hasConfig && r.Has("keys") && r.IsRestic():
		return Error{"restic", r.Kind}
	}
	return nil
}
