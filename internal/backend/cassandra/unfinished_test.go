package cassandra

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
)

func TestRemovalIsAdvisedOnlyForANodeKnownToBeEmpty(t *testing.T) {
	dead := &driver.Node{Address: netip.MustParseAddrPort("127.0.0.3:9042")}
	for _, c := range []struct {
		leftOnEvicted, gaps int
		want                string
	}{{0, 0, "removenode"}, {2, 0, "2 shards on evicted nodes"}, {0, 1, "nodetool scrub"}} {
		r := rebuilder{
			writer:       &writer{backend: &Backend{}, evicted: []string{dead.ID()}},
			availability: availability{absent: absentNodes{dead: true}}, leftOnEvicted: c.leftOnEvicted, gaps: c.gaps,
		}
		if got := r.unfinished(); !strings.Contains(got, c.want) || strings.Contains(got, "removenode") != (c.leftOnEvicted+c.gaps == 0) {
			t.Errorf("with %d shards left on evicted nodes and %d gaps: %s", c.leftOnEvicted, c.gaps, got)
		}
	}
}
