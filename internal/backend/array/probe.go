package array

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/backend/array/hedge"
	"github.com/casstor/casstor/internal/fs/fsys"
)

// site is a directory in which a probe has looked for a disk.
type site struct {
	dir string
	sighting
	failure error
	// newer is its roster, if that is of a higher generation than the probe's.
	newer *roster
	// stranger means that its history has parted from the array's.
	stranger bool
}

// probe finds the newest roster and its disks.
func (s *Store) probe(ctx context.Context, thorough bool) (*view, error) {
	for r := s.seen.Load().roster; ; {
		usual, dirs, err := s.candidates(r)
		if err != nil {
			return nil, err
		}
		sites, err := s.survey(ctx, r, dirs, thorough)
		if err != nil {
			return nil, err
		}
		v := &view{roster: r, taken: time.Now(), thorough: thorough, quorum: r.writeQuorum()}
		for i, seat := range r.seats {
			v.members = append(v.members, s.find(r, seat, usual[i], sites))
		}
		if r, err = v.newestRoster(sites); err != nil {
			return nil, err
		}
		if r.generation == v.generation {
			s.seen.Store(&view{roster: r, taken: v.taken, members: v.members, quorum: v.quorum})
			return v, nil
		}
	}
}

// survey looks at dirs, and marks the strangers among them.
func (s *Store) survey(ctx context.Context, r roster, dirs []string, thorough bool) ([]*site, error) {
	poll := hedge.Poll[sighting]{Ask: func(i int) (sighting, error) {
		s.noteRemote(dirs[i])
		return s.diskAt(dirs[i]).look()
	}}
	for _, dir := range dirs {
		poll.Sources = append(poll.Sources, s.lagOf(dir))
	}
	if !thorough {
		poll.Enough = func(answers []hedge.Answer[sighting]) bool {
			sites, err := r.sitesOf(dirs, answers)
			return err == nil && r.dismiss(r.disputes(sites)) == nil && r.unseenIn(sites) <= r.layout.Parity
		}
	}
	// A writer may stamp the disks between the looks at two. No stamp ever comes again,
	// so what two rounds both show was there at one instant.
	for earlier := map[string]history{}; ; {
		sites, err := r.sitesOf(dirs, poll.Run(ctx))
		if err := errors.Join(ctx.Err(), err); err != nil {
			return nil, err
		}
		disputes := r.disputes(sites)
		if !slices.ContainsFunc(disputes, func(w *witness) bool {
			h, looked := earlier[w.dir]
			return !looked || !slices.Equal(h, w.history)
		}) {
			return sites, r.dismiss(disputes)
		}
		clear(earlier)
		for _, w := range disputes {
			earlier[w.dir] = w.history
		}
	}
}

func (r roster) sitesOf(dirs []string, answers []hedge.Answer[sighting]) (sites []*site, err error) {
	known := r.encode()
	for i, a := range answers {
		at := &site{dir: dirs[i], sighting: a.Value, failure: a.Err}
		if sites = append(sites, at); at.roster == nil || bytes.Equal(at.roster, known) {
			continue
		}
		other, err := parseRoster(at.roster)
		if errors.Is(err, errNewerRoster) {
			return nil, err
		}
		if err == nil && other.array == r.array && other.layout == r.layout && other.generation > r.generation {
			at.newer = &other
		}
	}
	return sites, nil
}

// siteOf returns the directory that holds a disk, or nil. A stranger is the last choice.
func siteOf(sites []*site, identity string) (found *site) {
	for _, at := range sites {
		if slices.Contains(at.names, identity) && (found == nil || found.stranger) {
			found = at
		}
	}
	return found
}

func (r roster) unseenIn(sites []*site) (unseen int) {
	for _, seat := range r.seats {
		if at := siteOf(sites, identityName(r.array, seat.id)); at == nil || at.stranger {
			unseen++
		}
	}
	return unseen
}

// find goes by a disk's identity, since disks trade mount points.
func (s *Store) find(r roster, seat seat, usual string, sites []*site) *member {
	m := &member{seat: seat, identity: identityName(r.array, seat.id)}
	at := siteOf(sites, m.identity)
	if at == nil {
		at = sites[slices.IndexFunc(sites, func(at *site) bool { return at.dir == usual })]
		if m.away = errors.New("the directory does not hold this disk"); at.failure != nil {
			m.away = fsys.WithoutPath(at.failure)
		}
	}
	if at.stranger {
		m.away = errStranger
	}
	m.disk, m.lag, m.seen = s.diskAt(at.dir), s.lagOf(at.dir), at.sighting
	return m
}

// newestRoster follows no list that may be a copy's, since it leads to the copy's disks.
// An emptied disk has no history to show, so it is heard only if the others are too few.
func (v *view) newestRoster(sites []*site) (roster, error) {
	newest, known, quorate := v.roster, v.encode(), len(v.voters()) >= v.quorum
	var believed, doubted bool
	for _, at := range sites {
		_, isDisk := at.diskOf(v.array)
		switch hasKnown := bytes.Equal(at.roster, known); {
		case at.stranger || (!isDisk && quorate):
			doubted = doubted || hasKnown
		case at.newer != nil && at.newer.generation > newest.generation:
			newest, believed = *at.newer, true
		default:
			believed = believed || hasKnown
		}
	}
	if doubted && !believed {
		return newest, errors.New("its list of disks comes from a copy or a snapshot; name another of the repository's disks")
	}
	return newest, nil
}
