package cassandra

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gocql/gocql"

	"github.com/casstor/casstor/internal/backend/cassandra/driver"
	"github.com/casstor/casstor/internal/format/object"
)

const (
	onlyRow = " AND id = 0x0000000000000000000000000000000000000000000000000000000000000000 AND slot = '0'"
	// absenceRow is in the catalog, which every node knows, whatever changes of schema it has missed.
	absenceRow = " WHERE kind = 'absence'" + onlyRow
)

// absence is a datacenter that has been left out of the keyspaces, with the copies that it had.
type absence struct {
	Datacenter string `json:"datacenter"`
	Data       int    `json:"copies"`
	Meta       int    `json:"meta_copies"`
}

// of returns a if it is about datacenter. Another's stands in the way, unless that has left the ring and so can never rejoin.
func (a absence) of(datacenter string, nodes []*driver.Node) (absence, error) {
	switch {
	case a.Datacenter == datacenter:
		return a, nil
	case hasDatacenter(nodes, a.Datacenter):
		return absence{}, fmt.Errorf("the datacenter %s has been left out, and has to rejoin first", a.Datacenter)
	}
	return absence{}, nil
}

func hasDatacenter(nodes []*driver.Node, datacenter string) bool {
	return datacenter != "" && slices.ContainsFunc(nodes, func(n *driver.Node) bool { return n.Datacenter == datacenter })
}

func (b *Backend) spansDatacenters() bool {
	nodes := b.client.Nodes()
	return slices.ContainsFunc(nodes, func(n *driver.Node) bool { return n.Datacenter != nodes[0].Datacenter })
}

func (b *Backend) queryAbsence(level gocql.Consistency) driver.Request {
	return driver.Query(level, "SELECT data FROM "+b.tables.catalog+absenceRow)
}

// readAbsence also keeps requests from the absent datacenter. A node that returns counts
// quorums by its old schema for a while, and those need not meet the others'.
func (b *Backend) readAbsence(ctx context.Context, r driver.Request) (a absence, _ error) {
	var data driver.Blob
	if _, err := readRow(ctx, b.client, r, &data); err != nil {
		return a, fmt.Errorf("read from %s: %w", b.tables.catalog, err)
	}
	if len(data) > 0 && (len(data) > 4096 || json.Unmarshal(data, &a) != nil || a.Datacenter == "" || a.Meta < 1 || a.Data < 0) {
		return absence{}, fmt.Errorf("the row of kind 'absence' in %s is %w", b.tables.catalog, object.ErrCorrupt)
	}
	b.client.Shun(a.Datacenter)
	return a, nil
}

// noticeAbsence comes before anything is written. It costs nothing in one datacenter.
func (b *Backend) noticeAbsence(ctx context.Context) (absence, error) {
	if !b.spansDatacenters() {
		return absence{}, nil
	}
	a, err := b.readAbsence(ctx, b.queryAbsence(gocql.Quorum))
	return a, b.adviseLeaving(err)
}

// adviseLeaving adds the cure to a failure for want of a datacenter.
func (b *Backend) adviseLeaving(err error) error {
	if err == nil || errors.Is(err, context.Canceled) {
		return err
	}
	if lost := b.lostHalf(); lost != "" {
		return fmt.Errorf(`%w; or, to go on without %s, run "casstor datacenter leave %[2]s"`, err, lost)
	}
	return err
}

// lostHalf returns the datacenter that does not answer and that could be left out, if there is one.
func (b *Backend) lostHalf() string {
	for _, datacenter := range b.metaCopies.datacenters() {
		isUp := func(n *driver.Node) bool { return n.Datacenter == datacenter && n.Responsive() }
		if checkHalf(b.metaCopies, datacenter) == nil && !slices.ContainsFunc(b.client.Nodes(), isUp) {
			return datacenter
		}
	}
	return ""
}

// refuseDuringAbsence keeps a cleanup from deleting what would come back with the datacenter.
func (b *Backend) refuseDuringAbsence(ctx context.Context) error {
	a, err := b.noticeAbsence(ctx)
	if err != nil {
		return fmt.Errorf("gc or repair needs every node: %w", err)
	}
	if hasDatacenter(b.client.Nodes(), a.Datacenter) {
		return fmt.Errorf(`gc or repair needs every node, and the datacenter %s has been left out; `+
			`run "casstor datacenter rejoin %[1]s" when it is back, or take its nodes out of the ring`, a.Datacenter)
	}
	return nil
}

// writeAbsence takes nil for none. There may be no quorum for a transaction, so it goes above the last write instead.
func (b *Backend) writeAbsence(ctx context.Context, level gocql.Consistency, a *absence) (err error) {
	data := []byte{}
	if a != nil {
		data, err = json.Marshal(a)
	}
	var last int64
	if err == nil {
		_, err = readRow(ctx, b.client, driver.Query(level, "SELECT WRITETIME(data) FROM "+b.tables.catalog+absenceRow), &last)
	}
	if err != nil {
		return fmt.Errorf("read from %s: %w", b.tables.catalog, err)
	}
	r := driver.Query(level, "UPDATE "+b.tables.catalog+" SET data = ?"+absenceRow, data)
	r.Timestamp = last + 1
	return b.applyOne(ctx, write{b.tables.catalog, r})
}
