package driver

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/gocql/gocql"
)

// overloaded stands in for gocql's error of that code, whose fields are private.
type overloaded string

func (overloaded) Code() int         { return gocql.ErrCodeOverloaded }
func (e overloaded) Message() string { return string(e) }
func (e overloaded) Error() string   { return string(e) }

func TestStoppingNodeIsNamedAndBusyOneIsNot(t *testing.T) {
	nodes := []*Node{{Address: netip.MustParseAddrPort("127.0.0.1:9042")}, {Address: netip.MustParseAddrPort("127.0.0.2:9042")}}
	for _, n := range nodes {
		n.connected.Store(true)
	}
	c := &Client{nodes: newMembership()}
	c.nodes.members.Store(&snapshot{nodes})

	for refusal, want := range map[overloaded]string{
		"Server is shutting down":    "; nodes not answering: 127.0.0.2; bring them back",
		"Server is in overload mode": "; check the nodes' state and load",
	} {
		err := c.describe(markIfLeaving(refusal, nodes[1]))
		if !strings.Contains(err.Error(), string(refusal)+want) || !isOverload(err) {
			t.Errorf("got %q, want an overload with %q", err, want)
		}
	}
}
