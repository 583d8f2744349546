package local

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/casstor/casstor/internal/fsys"
	"github.com/casstor/casstor/internal/straggler"
)

var (
	errStale = errors.New("it has missed a cleanup; empty it, and give it to repair as a replacement")
	// Emptying more disks than parity covers would destroy the repository.
	errManyStale = errors.New("it has missed a cleanup that another disk has seen; keep it, and look for a disk that came from a copy")
)

// probe finds the newest roster and its disks.
func (s *diskSet) probe(ctx context.Context, thorough bool) (*view, error) {
	for r := s.seen.Load().roster; ; {
		usual, dirs, err := s.candidates(r)
		if err != nil {
			return nil, err
		}
		sightings := s.lookAt(ctx, r, dirs, thorough)
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		newest, err := newestRoster(r, sightings)
		if err != nil {
			return nil, err
		}
		if newest.generation > r.generation {
			r = newest
			continue
		}
		v := &view{roster: r, taken: time.Now(), thorough: thorough, quorum: r.writeQuorum()}
		for i, seat := range r.seats {
			v.members = append(v.members, s.find(r, seat, usual[i], dirs, sightings))
		}
		v.excludeStale()
		s.seen.Store(&view{roster: r, taken: v.taken, members: v.members})
		return v, nil
	}
}

func newestRoster(r roster, sightings []straggler.Answer[sighting]) (roster, error) {
	known := r.encode()
	for _, a := range sightings {
		if bytes.Equal(a.Value.roster, known) {
			continue
		}
		other, err := parseRoster(a.Value.roster)
		if errors.Is(err, errNewerRoster) {
			return r, err
		}
		if err == nil && other.array == r.array && other.layout == r.layout && other.generation > r.generation {
			r = other
		}
	}
	return r, nil
}

func (s *diskSet) lookAt(ctx context.Context, r roster, dirs []string, thorough bool) []straggler.Answer[sighting] {
	poll := straggler.Poll[sighting]{Ask: func(i int) (sighting, error) { return disk{root: dirs[i]}.look() }}
	for _, dir := range dirs {
		poll.Sources = append(poll.Sources, s.lagOf(dir))
	}
	if !thorough {
		poll.Enough = func(answers []straggler.Answer[sighting]) bool {
			unseen := 0
			for _, seat := range r.seats {
				if indexOfDisk(answers, identityName(r.array, seat.id)) < 0 {
					unseen++
				}
			}
			return unseen <= r.layout.Parity
		}
	}
	return poll.Run(ctx)
}

func indexOfDisk(sightings []straggler.Answer[sighting], identity string) int {
	return slices.IndexFunc(sightings, func(a straggler.Answer[sighting]) bool { return slices.Contains(a.Value.names, identity) })
}

// find goes by a disk's identity, since disks trade mount points.
func (s *diskSet) find(r roster, seat seat, usual string, dirs []string, sightings []straggler.Answer[sighting]) *member {
	m := &member{seat: seat, identity: identityName(r.array, seat.id)}
	at := indexOfDisk(sightings, m.identity)
	if at < 0 {
		if at, m.away = slices.Index(dirs, usual), errors.New("the directory does not hold this disk"); sightings[at].Err != nil {
			m.away = fsys.WithoutPath(sightings[at].Err)
		}
	}
	m.disk, m.lag, m.seen = s.diskAt(dirs[at]), s.lagOf(dirs[at]), sightings[at].Value
	return m
}

// excludeStale finds the disks that were put back from an old copy. Their records could
// be of versions whose content is gone.
func (v *view) excludeStale() {
	newest := v.count(cleanups)
	for _, m := range v.holders() {
		if m.seen.count(cleanups)+cleanupSteps <= newest {
			// A cleanup may have started between the looks at two disks.
			if again, _ := m.disk.look(); again.count(cleanups)+cleanupSteps <= newest {
				m.away = errStale
			}
		}
	}
	if stale := v.where(func(m *member) bool { return errors.Is(m.away, errStale) }); len(stale) > v.layout.Parity {
		for _, m := range stale {
			m.away = errManyStale
		}
	}
}
