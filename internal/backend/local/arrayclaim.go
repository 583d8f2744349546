package local

import "context"

// disksOf gives each disk its identity as a sentinel, so that nothing is claimed on a mount point.
func disksOf(members []*member) (disks []disk) {
	for _, m := range members {
		d := m.disk
		d.sentinel = m.identity
		disks = append(disks, d)
	}
	return disks
}

func (s *diskSet) disks(ctx context.Context) ([]disk, error) {
	v, err := s.current(ctx)
	if err != nil {
		return nil, err
	}
	return disksOf(v.voters()), nil
}

// claimAsWriter is good while a read quorum has it, since a cleanup revokes on a write quorum.
func (s *diskSet) claimAsWriter() (*claim, error) {
	v := s.locked.Load()
	return claimAsWriter(quorum{disksOf(v.voters()), v.quorum}, v.readQuorum())
}

func (s *diskSet) claimAsCleanup() (*claim, error) {
	disks := disksOf(s.locked.Load().voters())
	return claimAsCleanup(quorum{disks, len(disks)})
}
