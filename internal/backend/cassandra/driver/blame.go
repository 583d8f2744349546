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
	_, culprit, _ := strings.Cut(failure.Message(), "UNKNOWN from ")
	_, culprit, _ = strings.Cut(culprit, "/") // a host name may come first
	address, err := netip.ParseAddrPort(culprit)
	return err == nil && address.Addr().Unmap() == n.Address.Addr()
}
