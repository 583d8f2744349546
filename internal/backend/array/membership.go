package array

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
)

const (
	rosterFile    = "disks"
	rosterMagic   = "casstor disks "
	rosterFormat  = 1
	maxRosterSize = 4 << 20
	maxDisks      = 128
)

// standing is a disk's part in an array. The values are stored.
type standing string

const (
	serving standing = "serving"
	// A disk that is leaving is read for its shards, and gets nothing new.
	leaving standing = "leaving"
	// One that is awaited is leaving and away, and may have shards that others cannot replace.
	awaited standing = "awaited"
)

// seat is a disk's entry in the roster.
type seat struct {
	id       blob.ID
	standing standing
	path     string
}

// roster says which disks make an array. Each of them has a copy, and the highest
// generation holds.
type roster struct {
	array      blob.ID
	generation uint64
	layout     backend.Layout
	seats      []seat
}

func (r roster) serving() (n int) {
	for _, s := range r.seats {
		if s.standing == serving {
			n++
		}
	}
	return n
}

func (r roster) hasSeat(id blob.ID) bool {
	return slices.ContainsFunc(r.seats, func(s seat) bool { return s.id == id })
}

// writeQuorum is how many disks a change needs. It is more than half of them, and more
// than may be lost.
func (r roster) writeQuorum() int { return max(r.serving()-r.layout.Parity, r.layout.Parity+1) }

// readQuorum is how many disks include one of every write quorum.
func (r roster) readQuorum() int { return r.serving() - r.writeQuorum() + 1 }

func (r roster) text() []byte {
	out := fmt.Appendf(nil, "%s%d\narray %s\ngeneration %d\nparity %s\n", rosterMagic, rosterFormat, r.array, r.generation, r.layout)
	for _, s := range r.seats {
		out = fmt.Appendf(out, "%s %s %+q\n", s.standing, s.id, s.path)
	}
	return fmt.Appendf(out, "checksum %08x\n", blob.Checksum(0, out))
}

// encode says it twice, since a disk with a flawed roster could not find the others.
func (r roster) encode() []byte { return bytes.Repeat(r.text(), 2) }

var errNewerRoster = errors.New("its list of disks has a newer format; use a newer casstor")

func parseRoster(data []byte) (r roster, err error) {
	for _, text := range [][]byte{data, data[len(data)/2:]} {
		if r, err = parseRosterText(string(text)); !errors.Is(err, blob.ErrCorrupt) {
			break
		}
	}
	return r, err
}

// parseRosterText takes only a text that starts with exactly what text would write.
func parseRosterText(text string) (r roster, err error) {
	body, _, _ := strings.Cut(text, "\nchecksum ")
	if !strings.HasPrefix(text[len(body):], fmt.Sprintf("\nchecksum %08x\n", blob.Checksum(0, []byte(body+"\n")))) {
		return roster{}, blob.ErrCorrupt
	}
	var format int
	var array, layout string
	_, err = fmt.Sscanf(body, rosterMagic+"%d\narray %s\ngeneration %d\nparity %s", &format, &array, &r.generation, &layout)
	if format > rosterFormat {
		return roster{}, errNewerRoster
	}
	lines := strings.Split(body, "\n")
	if err != nil || len(lines) < 4 || len(lines) > 4+2*maxDisks {
		return roster{}, blob.ErrCorrupt
	}
	r.array, _ = blob.ParseID(array)
	for _, line := range lines[4:] {
		var s seat
		var id string
		_, err := fmt.Sscanf(line, "%s %s %q", &s.standing, &id, &s.path)
		s.id, _ = blob.ParseID(id)
		if err != nil || r.hasSeat(s.id) || !slices.Contains([]standing{serving, leaving, awaited}, s.standing) {
			return roster{}, blob.ErrCorrupt
		}
		r.seats = append(r.seats, s)
	}
	if r.layout, err = backend.ParseLayout(layout); err != nil || r.serving() < r.layout.Shards() || !strings.HasPrefix(text, string(r.text())) {
		return roster{}, blob.ErrCorrupt
	}
	return r, nil
}
