package catalog

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"
)

// OriginHold is how long retention keeps the last version of an origin that another has
// displaced from its name.
const OriginHold = 90 * 24 * time.Hour

// Origin is where a version's content came from.
type Origin struct{ Host, Source string }

func (o Origin) String() string { return o.Host + ":" + o.Source }

// Lineage tells retention what it could not find out once earlier versions are gone. The
// first release records none.
type Lineage struct {
	// Edited is, in an edit, the origin of the version that was edited.
	Edited Origin
	// Recurs means that the name already had a version of this origin.
	Recurs bool
	// DefaultName means that the name ended as the source's path did.
	DefaultName bool
}

// IsEdit reports whether v was made from other versions.
func (v *Version) IsEdit() bool { return !v.Inherited.IsZero() }

// Origin is not known for an edit by the first release.
func (v *Version) Origin() (o Origin, isKnown bool) {
	if v.IsEdit() {
		return v.Lineage.Edited, v.Lineage.Edited != Origin{}
	}
	return Origin{v.Host, v.Source}, true
}

// HasDefaultName reports whether v's name is one that any source of the same base name
// would get too, whether or not it was typed.
func (v *Version) HasDefaultName() bool {
	i := strings.LastIndexAny(v.Source, `/\`)
	isPath := !strings.HasPrefix(v.Source, "command ") && !strings.HasPrefix(v.Source, "append ")
	return v.Lineage.DefaultName || (!v.IsEdit() && i >= 0 && isPath && v.Source[i+1:] == v.Name.Base())
}

// lineageOfEdit is that of a version made from v.
func (v *Version) lineageOfEdit() Lineage {
	origin, _ := v.Origin()
	return Lineage{origin, v.Lineage.Recurs, v.HasDefaultName()}
}

// containerHost matches the names that Docker, Podman and Kubernetes make up for each run.
var containerHost = regexp.MustCompile(`^([0-9a-f]{12}|.+-([0-9]{8}|[bcdfghjklmnpqrstvwxz2456789]{8,10})-[bcdfghjklmnpqrstvwxz2456789]{5})$`)

// Series is the versions of one name that have one origin.
type Series struct {
	Origin
	// Versions are from the highest number down.
	Versions []*Version
	// Recurs means that the origin was stored more than once.
	Recurs      bool
	DefaultName bool
	inContainer bool
}

// SplitByOrigin takes a name's versions from the highest number down, and returns series
// in the order of their newest. An edit of unknown origin goes with the version before it.
func SplitByOrigin(log []*Version) (all []*Series) {
	byOrigin, isStored := map[Origin]*Series{}, map[Origin]bool{}
	var origin Origin
	for _, v := range slices.Backward(log) {
		if own, isKnown := v.Origin(); isKnown {
			origin = own
		}
		s := byOrigin[origin]
		if s == nil {
			s = &Series{Origin: origin, inContainer: containerHost.MatchString(origin.Host)}
			byOrigin[origin], all = s, append(all, s)
		}
		s.Versions = append(s.Versions, v)
		s.Recurs = s.Recurs || v.Lineage.Recurs || (isStored[origin] && !v.IsEdit())
		s.DefaultName = s.DefaultName || v.HasDefaultName()
		isStored[origin] = isStored[origin] || !v.IsEdit()
	}
	for _, s := range all {
		slices.Reverse(s.Versions)
	}
	slices.SortFunc(all, func(a, b *Series) int { return cmp.Compare(b.Newest().Number, a.Newest().Number) })
	return all
}

// Newest returns the version with the highest number.
func (s *Series) Newest() *Version { return s.Versions[0] }

// Continues reports whether s is the job that made earlier, in a new container.
func (s *Series) Continues(earlier *Series) bool {
	return s.inContainer && earlier.inContainer && s.Source == earlier.Source
}

// CollidesWith reports whether the two may share their name by accident: one has it by
// default, or one is a file and the other a directory.
func (s *Series) CollidesWith(other *Series) bool {
	return s.DefaultName || other.DefaultName || s.Newest().Root.Type != other.Newest().Root.Type
}
