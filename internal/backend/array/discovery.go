package array

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
)

// candidates returns where each seat's disk should be, and all the places to look. If the
// disk that was opened has moved, the others may have moved with it. If it is a copy,
// they must have, or the copy would write to the original.
func (s *Store) candidates(r roster) (usual, dirs []string, err error) {
	for _, seat := range r.seats {
		usual = append(usual, seat.path)
	}
	switch own := s.ownSeat(r); {
	case own < 0:
		dirs = []string{s.home}
	case !isSameDir(usual[own], s.home): // otherwise its seat has the name that lasts
		moved := slices.Clone(usual)
		for i, seat := range r.seats {
			if way, err := filepath.Rel(r.seats[own].path, seat.path); err == nil {
				moved[i] = filepath.Join(s.home, way)
			}
		}
		if dirs = slices.Concat([]string{s.home}, moved); r.isCopiedTo(moved, own) {
			if shared := slices.IndexFunc(moved, r.hasPlace); shared >= 0 {
				return nil, nil, fmt.Errorf("it is a copy of the disk %s, and would share %s with the original; "+
					"lay a copy of all disks out as they were under another parent, or take the original away", usual[own], moved[shared])
			}
			usual = moved
		}
	}
	var distinct []string
	for _, dir := range slices.Concat(dirs, usual) {
		if !slices.Contains(distinct, dir) {
			distinct = append(distinct, dir)
		}
	}
	return usual, distinct, nil
}

// ownSeat returns the position of the disk that was opened, or -1.
func (s *Store) ownSeat(r roster) int {
	return slices.IndexFunc(r.seats, func(seat seat) bool { return slices.Contains(s.homeNames, identityName(r.array, seat.id)) })
}

func (r roster) hasPlace(dir string) bool {
	return slices.ContainsFunc(r.seats, func(s seat) bool { return physical(s.path) == physical(dir) || isSameDir(s.path, dir) })
}

// isCopiedTo reports whether a disk that is at its place in moved has left an original
// behind. Any disk may show that, since the original may have lost or replaced some.
func (r roster) isCopiedTo(moved []string, own int) bool {
	traded := r.hasPlace(moved[own])
	for i, seat := range r.seats {
		identity := identityName(r.array, seat.id)
		if isSameDir(moved[i], seat.path) || !volumeAt(moved[i]).SurelyHas(identity) {
			continue
		}
		if volumeAt(seat.path).SurelyHas(identity) || (i != own && !traded && r.isKnownAt(seat.path)) {
			return true
		}
	}
	return false
}

// isKnownAt reports whether dir has one of this array's rosters.
func (r roster) isKnownAt(dir string) bool {
	seen, _ := volumeAt(dir).look()
	other, err := parseRoster(seen.roster)
	return err == nil && other.array == r.array
}

// checkSignpost lets a disk that was evicted lead to the others only from where it was.
// Anywhere else it may be part of a copy, and would lead to the original.
func (s *Store) checkSignpost(own, newest roster) error {
	if s.ownSeat(newest) < 0 && !own.hasPlace(s.home) {
		return errors.New("it was evicted, and has been moved or copied; name a disk that is in use")
	}
	return nil
}

func isSameDir(a, b string) bool {
	if a == b {
		return true
	}
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
