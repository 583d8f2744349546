package reach

import (
	"encoding/binary"
	"testing"

	"github.com/casstor/casstor/internal/format/object"
)

func TestSetKeepsIDsTicksAndClaimsAsItGrows(t *testing.T) {
	const count = 200_000
	id := func(i int) (id object.ID) {
		binary.LittleEndian.PutUint64(id[24:], uint64(i))
		return id
	}
	s := NewSet()
	for i := range count {
		if *s.Claim(id(i)) = Claim(i); i%3 == 0 {
			s.Tick(id(i))
		}
	}
	if s.Len() != count || s.Unticked() != count*2/3 {
		t.Errorf("%d ids, of which %d have no tick", s.Len(), s.Unticked())
	}
	for i := range 2 * count {
		held, ticked := i < count, i < count && i%3 == 0
		if s.Has(id(i)) != held || s.IsTicked(id(i)) != ticked || (held && s.Add(id(i))) {
			t.Fatalf("id %d is wrong", i)
		}
		if claim, first := s.Tick(id(i)); first != (held && !ticked) || (first && claim != Claim(i)) {
			t.Fatalf("id %d has the claim %d, and is first = %v", i, claim, first)
		}
	}
}
