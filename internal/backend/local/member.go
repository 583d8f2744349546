package local

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/casstor/casstor/internal/straggler"
)

// A disk's identity and counters are the names of empty files, so that no flipped bit
// changes them and a full disk takes them.
const identityPrefix = "disk-"

func identityName(array, id fileID) string {
	return identityPrefix + array.String() + "-" + id.String()
}

// counter is the start of a name that ends in a number.
type counter string

const (
	// epochs order the writes that could not ask every disk.
	epochs counter = "epoch-"
	// cleanups show a disk that has missed deletions.
	cleanups counter = "cleanups-"
)

// sighting is what one look at a directory showed.
type sighting struct {
	names []string
	// roster is as stored, and nil if it cannot be read.
	roster []byte
}

func (d disk) look() (s sighting, err error) {
	dir, err := os.Open(d.root)
	if err != nil {
		return s, err
	}
	defer func() { _ = dir.Close() }()
	// A wrong directory may be huge, and a right one has a dozen names.
	if s.names, _ = dir.Readdirnames(1024); slices.Contains(s.names, rosterFile) {
		s.roster, _ = d.readFile(rosterFile, maxRosterSize) // the other disks have it too
	}
	return s, nil
}

func (s sighting) count(c counter) (highest uint64) {
	for _, name := range s.names {
		if digits, ok := strings.CutPrefix(name, string(c)); ok {
			if n, err := strconv.ParseUint(digits, 10, 63); err == nil {
				highest = max(highest, n)
			}
		}
	}
	return highest
}

// raise sets a counter durably. The caller holds the catalog's lock.
func (d disk) raise(c counter, to uint64) error {
	name := string(c) + strconv.FormatUint(to, 10)
	if err := d.name(name, d.touch); err != nil {
		return err
	}
	names, err := d.list(".")
	for _, old := range names {
		if err == nil && strings.HasPrefix(old, string(c)) && (sighting{names: []string{old}}).count(c) < to {
			err = d.remove(old)
		}
	}
	return err
}

// replace writes a small file, over any that has its name.
func (d disk) replace(rel string, data []byte) error {
	f, err := d.newDraft(lockFree)
	if err != nil {
		return err
	}
	defer f.discard()
	if _, err := f.Write(data); err != nil {
		return err
	}
	return f.publish(rel)
}

var errNotThere = errors.New("the disk is not there")

// member is a seat, and what was found of its disk.
type member struct {
	seat
	disk     disk
	lag      *straggler.Lag
	identity string
	seen     sighting
	// away says why the disk cannot be used, or is nil.
	away error
	// fault is why a write failed. The disk then gets no more shards from this view.
	fault atomic.Pointer[error]
	// unheard means that it failed to answer a question that waited for it.
	unheard atomic.Bool
}

// confirm tells a disk from the empty mount point that it may have left behind.
func (m *member) confirm() error {
	_, err := os.Lstat(m.disk.abs(m.identity))
	if errors.Is(err, fs.ErrNotExist) {
		return errNotThere
	}
	return err
}

func (m *member) blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", m.disk.root, err)
}

// onEach changes all members at once, but none that has gone. It returns those for which
// that worked, and the first failure.
func onEach(members []*member, change func(*member) error) (done []*member, failure error) {
	errs := make([]error, len(members))
	var all sync.WaitGroup
	for i, m := range members {
		all.Go(func() {
			if errs[i] = m.confirm(); errs[i] == nil {
				errs[i] = change(m)
			}
		})
	}
	all.Wait()
	for i, m := range members {
		if errs[i] == nil {
			done = append(done, m)
		} else if failure == nil {
			failure = m.blame(errs[i])
		}
	}
	return done, failure
}

func onAll(members []*member, change func(*member) error) error {
	_, err := onEach(members, change)
	return err
}
