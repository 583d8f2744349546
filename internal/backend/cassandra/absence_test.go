package cassandra

import (
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

func TestOnlyADatacenterInTheRingHasToRejoinFirst(t *testing.T) {
	nodes := []*driver.Node{{Datacenter: "dc2"}, {Datacenter: "dc3"}}
	for _, c := range []struct {
		recorded, want absence
		isRefused      bool
	}{
		{},
		{recorded: absence{"dc2", 3, 3}, want: absence{"dc2", 3, 3}},
		{recorded: absence{"dc3", 3, 3}, isRefused: true},
		{recorded: absence{"dc1", 3, 3}},
	} {
		if got, err := c.recorded.of("dc2", nodes); got != c.want || (err != nil) != c.isRefused {
			t.Errorf("with %v recorded, dc2 has %v, %v", c.recorded, got, err)
		}
	}
}
