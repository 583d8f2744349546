package driver

import (
	"errors"
	"net/netip"
	"strings"

	"github.com/gocql/gocql"
)

// IsReadTimeout reports whether a read was given up for taking too long.
func IsReadTimeout(err error) bool {
	return hasCode(err, gocql.ErrCodeReadTimeout) || errors.Is(err, gocql.ErrTimeoutNoResponse)
}

// FailedOn reports whether err says that n itself met an exception in a read, as
// it does at a bad checksum. Protocol 4 tells that only in the message.
func FailedOn(err error, n *Node) bool {
	var failure *gocql.RequestErrReadFailure
	if !errors.As(err, &failure) {
		return false
	}
	_, reasons, _ := strings.Cut(failure.Message(), "failures: ")
	for reason := range strings.SplitSeq(reasons, ", ") {
		culprit, unknown := strings.CutPrefix(reason, "UNKNOWN from ")
		_, culprit, _ = strings.Cut(culprit, "/") // a host name may come first
		if address, err := netip.ParseAddrPort(culprit); unknown && err == nil && n.isKnownAs(address.Addr()) {
			return true
		}
	}
	return false
}

// isKnownAs takes the address by which the other nodes reach n, which need not be the clients'.
func (n *Node) isKnownAs(address netip.Addr) bool {
	among := n.host.BroadcastAddress() // gocql has this for the node that it asked, and Peer for the rest
	if among == nil {
		among = n.host.Peer()
	}
	return among.Equal(address.AsSlice())
}
