package store

import (
	"fmt"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

// recordGap notes what the version lacks of an item at path, and tells the user.
func (s *session) recordGap(it *item, path string) {
	gap := catalog.Gap{Path: path, Count: 1}
	problem := it.problem
	switch {
	case it.omitted:
		gap.Kind, gap.Cause = catalog.GapMissing, problem.Error()
	case problem != nil:
		gap.Kind, gap.Cause = catalog.GapChanging, problem.Error()
	default:
		gap.Kind, gap.Cause = catalog.GapXattrs, it.xattrsProblem.Error()
		problem = fmt.Errorf("it is stored, but %w: %w", ErrXattrs, it.xattrsProblem)
	}
	s.gaps.Add(gap)
	s.report.Problem(it.dir.Path(it.child.Name), problem)
}

// gapsError sums up what the store could not read, if anything.
func (s *session) gapsError() error {
	var lacks []string
	if n := s.gaps.Skipped(); n > 0 {
		lacks = append(lacks, display.Count(n, "file")+" could not be read whole")
	}
	if n := s.gaps.Count(catalog.GapXattrs); n > 0 {
		lacks = append(lacks, fmt.Sprintf("the extended attributes of %s could not be read", display.Count(n, "file")))
	}
	switch {
	case lacks == nil:
		return nil
	case s.gaps.Skipped() == 0:
		return fmt.Errorf("%s has all its content, but its metadata is %w: %s", s.version.Name, repo.ErrIncomplete, lacks[0])
	}
	return fmt.Errorf("%s is %w: %s", s.version.Name, repo.ErrIncomplete, strings.Join(lacks, ", and "))
}
