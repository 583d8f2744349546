package browse_test

import (
	"fmt"
	"testing"

	"github.com/casstor/casstor/internal/browse"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/tree"
)

func TestLookupsDoNotRescan(t *testing.T) {
	const names = 50_000
	name := func(i int) string { return fmt.Sprintf("%06d", i) }
	var listing []byte
	for i := range names {
		listing = (&tree.Entry{Type: tree.File, Name: name(2 * i), UID: uint32(i)}).AppendToListing(listing)
	}
	r, _ := testkit.NewRepo(t)
	storeBytes(t, r, "listing", listing)
	stored, err := catalog.Of(testkit.Inner(r)).Resolve(t.Context(), "listing")
	testkit.Must(t, err)

	watched, m := metered(t, r)
	b := browse.New(testkit.Inner(watched))
	find := func(i int) {
		e, found, err := b.Find(t.Context(), stored.Entry.Content, name(i))
		if err != nil || found != (i%2 == 0 && i < 2*names) || (found && e.UID != uint32(i/2)) {
			t.Fatalf("%s: found = %v, owner %d, %v", name(i), found, e.UID, err)
		}
	}
	if find(0); m.bytes.Load() > int64(len(listing))/8 {
		t.Errorf("the first name fetched %d bytes of %d", m.bytes.Load(), len(listing))
	}
	find(2 * names)
	// Each entry that is parsed allocates its name.
	for i := 2*names - 1; i >= 0; i -= 997 {
		if allocations := testing.AllocsPerRun(1, func() { find(i) }); allocations > names/50 {
			t.Fatalf("looking up %s made %.0f allocations", name(i), allocations)
		}
	}
}
