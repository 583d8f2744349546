package store

import (
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/tree"
)

// skippedDirs gathers the directories that the walk passes over though no pattern says so.
type skippedDirs struct {
	paths []string
	size  int
}

// add stops once there is too much to record.
func (l *skippedDirs) add(path *tree.Path) {
	if l.size <= catalog.MaxExclusionsSize {
		l.paths, l.size = append(l.paths, path.String()), l.size+len(path.Bytes())
	}
}

func (s *session) recordExclusions() {
	var e catalog.Exclusion
	if s.version.Root.Type == tree.Dir {
		e = catalog.Exclusion{Paths: s.skippedDirs.paths, OneFileSystem: s.options.OneFileSystem}
		for _, text := range s.options.Exclude {
			if text != "" {
				e.Patterns = append(e.Patterns, text)
			}
		}
	}
	if s.version.Exclusions = catalog.NewExclusions(e); !s.version.Exclusions.Recorded {
		s.report.Notef("the exclusions apply, but are past the %s that a version records, so a restore cannot tell what they left out",
			display.Bytes(catalog.MaxExclusionsSize))
	}
}
