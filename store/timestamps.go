package store

import (
	"sync/atomic"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/source"
	"github.com/casstor/casstor/internal/tree"
)

// changeEvidence counts, over the files that the last version has too, the signs of a file
// system whose inodes or change times cannot tell whether a file has changed.
type changeEvidence struct {
	compared atomic.Int64
	// newInode files differ from the last version in nothing else.
	newInode atomic.Int64
	// absent files have no change time. That of mirrored ones is their modification time, in
	// whole seconds if coarse. That of frozen ones stood still while they were modified.
	absent, mirrored, coarse, frozen atomic.Int64
}

func (e *changeEvidence) observe(old *tree.Entry, now source.Info) {
	if old == nil || now.Type != tree.File {
		return
	}
	e.compared.Add(1)
	isUntouched := old.ModTime == now.ModTime && old.Content.Size == now.Size
	switch {
	case now.ChangeTime == tree.Time{}:
		e.absent.Add(1)
		return
	case now.ChangeTime == now.ModTime:
		if e.mirrored.Add(1); now.ChangeTime.Nsec == 0 {
			e.coarse.Add(1)
		}
	case old.ChangeTime == now.ChangeTime && old.Inode == now.Inode && old.ModTime != now.ModTime && now.ModTime.Go().After(now.ChangeTime.Go().Add(coarsestTick)):
		e.frozen.Add(1)
	}
	if isUntouched && old.ChangeTime == now.ChangeTime && old.Inode != now.Inode {
		e.newInode.Add(1)
	}
}

// reportChangeEvidence tells what the file system at path has cost, or may have hidden.
func (s *session) reportChangeEvidence(path string) {
	e := &s.evidence
	compared, unread := e.compared.Load(), s.unchanged.Load()
	if compared == 0 || s.options.Rehash {
		return
	}
	if n := e.absent.Load(); n > 0 {
		s.report.Notef("%s shows no change time for %s, so each store reads them", path, display.Count(n, "file"))
	}
	if s.options.IgnoreInode {
		return
	}
	if n := e.newInode.Load(); n > compared/2 && !s.collides {
		s.report.Notef("%s shows new inode numbers for %s, which were read for that alone; if each mount does that, use --ignore-inode",
			path, display.Count(n, "file"))
	}
	// On any file system, a file that was only ever written to has the two times equal.
	isMirrored := e.coarse.Load() == compared || (e.mirrored.Load() == compared && s.traits.MayLackChangeTimes())
	if unread > 0 && (isMirrored || e.frozen.Load() > 0) {
		s.report.Warnf("%s seems to keep no change times, so %s passed for unchanged by size and modification time; "+
			"--rehash reads all, and --ignore-inode accepts this", path, display.Count(unread, "file"))
	}
}
