package cassandra

import (
	"fmt"
	"slices"
	"strings"
)

// unfinished says what a rebuild that ran to its end has left undone, or returns "".
func (r *rebuilder) unfinished() string {
	var reasons, givenUp []string
	missed := absentNodes{}
	for n := range r.absent {
		if slices.Contains(r.evicted, n.ID()) && r.leftOnEvicted+r.unconfirmed == 0 && r.gaps == 0 { // a gap may hide its shards
			givenUp = append(givenUp, fmt.Sprintf(
				"the evicted node %s holds no shard that is needed, but is down and still in the ring; run nodetool removenode %s",
				n.Address.Addr(), n.ID()))
		} else {
			missed.add(n)
		}
	}
	if r.leftOnEvicted > 0 {
		reasons = append(reasons, fmt.Sprintf("%d shards on evicted nodes are still needed, and there is nowhere to put them"+
			" or nothing to make them from; bring back or add nodes", r.leftOnEvicted))
	}
	if r.unconfirmed > 0 {
		reasons = append(reasons, fmt.Sprintf("%d shards were not replaced, because what was written could not be read back;"+
			" look in the nodes' logs", r.unconfirmed))
	}
	if len(missed) > 0 {
		reasons = append(reasons, fmt.Sprintf("nodes were away for all or part of it%s; bring them back or evict them", missed))
	}
	if r.gaps > 0 {
		reasons = append(reasons, "the replicas cannot read parts of the metadata; run nodetool scrub and nodetool repair on "+
			r.backend.location.metaKeyspace())
	}
	slices.Sort(givenUp)
	return strings.Join(append(reasons, givenUp...), "; ")
}
