package sftp

import (
	"path"

	"github.com/casstor/casstor/internal/backend/blob"
)

func (s *Service) method() blob.Method {
	if s.lacksLinks.Load() {
		return blob.ByRename
	}
	return blob.ByLink
}

// DraftID implements offsite.DraftNamer.
func (s *Service) DraftID(record blob.Name, id blob.ID) blob.ID {
	return s.method().DraftID(record, id)
}

// stopRivals deletes the other drafts that this one could replace or be replaced by. Of two rivals
// one finds the other's draft, or else the record that it has become.
func (r record) stopRivals(by blob.Method) error {
	entries, err := r.readDir(blob.TmpDir)
	if err != nil {
		return mustExist(err)
	}
	var rivals []blob.Name
	for name := range entries {
		draft := blob.Name(path.Join(blob.TmpDir, name))
		if draft != r.draft && by.IsRival(r.name, draft) {
			rivals = append(rivals, draft)
		}
	}
	return r.removeAll(rivals)
}
