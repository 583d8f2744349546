package jobfile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/paths"
)

type storedName struct {
	name catalog.Name
	job  *Job
}

// checkJob finds the mistakes that no key shows by itself.
func (t *table) checkJob(job *Job) {
	if job.Repository == nil {
		t.mistake(t.value, `the job %s needs repository = "NAME", for a [repository.NAME] in this file`, job.Name)
		return
	}
	for _, v := range t.parts {
		isRule := strings.HasPrefix(v.key, "keep-")
		switch {
		case slices.Contains(t.needFiles, v.key):
			t.mistake(v, "%s is for paths, files-from or source, and the job %s has none", v.key, job.Name)
		case job.Stores == nil && slices.Contains([]string{"paths", "files-from", "commands"}, v.key):
			t.mistake(v, "%s is empty, so the job %s would succeed without storing anything", v.key, job.Name)
			return
		case (v.key == "commands" && !job.stores(true)) || ((v.key == "paths" || v.key == "files-from") && !job.stores(false)):
			t.mistake(v, "%s is empty, so the job %s would succeed without storing any", v.key, job.Name)
		case v.key == "names" && job.Stores != nil:
			t.mistake(v, "names is for a job that stores nothing; this one copies and thins what it stores")
		case !job.Repository.IsServer:
		case isRule, job.GC != nil && strings.HasPrefix(v.key, "gc"), job.Check != nil && strings.HasPrefix(v.key, "check"):
			t.mistake(v, "%s: a server's client cannot forget, gc or check; that is a job for the machine of the repository", v.key)
		}
	}
	switch takesNames := job.Forget != nil || job.CopyTo != nil; {
	case takesNames && job.Names == nil: // a job that has lost its paths must not thin all names
		t.mistake(t.value, `the job %s stores nothing, so it needs names to copy or thin; names = "/" means all`, job.Name)
	case !takesNames && job.Stores == nil && job.Names != nil:
		t.mistake(t.find("names"), "names is for the keep- keys and copy-to, and the job %s has none; gc and check take all names", job.Name)
	case !takesNames && job.Stores == nil && job.GC == nil && job.Check == nil:
		t.mistake(t.value, "the job %s has nothing to do; give it paths, commands, or upkeep such as check = true", job.Name)
	}
	if slices.ContainsFunc(job.CopyTo, job.Repository.Is) {
		t.mistake(t.find("copy-to"), "copy-to names the job's own repository")
	}
	for _, store := range job.Stores {
		t.claim(storedName{store.Name, job})
	}
}

func (job *Job) stores(ofCommand bool) bool {
	return slices.ContainsFunc(job.Stores, func(s Store) bool { return (s.Script != "") == ofCommand })
}

// claim keeps two sources out of one name, where the rules of one would thin the other.
func (t *table) claim(own storedName) {
	for _, other := range t.stored {
		if own.job.Repository.Is(other.job.Repository) && Overlap(own.name, other.name) {
			t.mistake(cmp.Or(t.find("name"), t.value), "the job %s stores %s, and the job %s stores %s; give each source a name of its own, with none inside another",
				own.job.Name, own.name, other.job.Name, other.name)
		}
	}
	t.stored = append(t.stored, own)
}

// Overlap reports whether one of two names is the other, or holds it.
func Overlap(a, b catalog.Name) bool { return a.Holds(b) || b.Holds(a) }

// Is also knows a repository that the file has twice, as with two rate limits.
func (r *Repository) Is(other *Repository) bool {
	if r.IsDirectory && other.IsDirectory {
		return paths.Same(paths.Physical(r.absolute), paths.Physical(other.absolute))
	}
	return strings.TrimRight(r.Location, "/") == strings.TrimRight(other.Location, "/")
}
