package hdfstest

import (
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/casstor/casstor/internal/testkit"
)

// Verdict is what a Relay does with some bytes.
type Verdict uint8

const (
	// Pass hands them on.
	Pass Verdict = iota
	// Cut closes their connection.
	Cut
	// Swallow drops them and leaves it open, as a frozen server would.
	Swallow
	// Garble hands on the first half with its last byte changed, and cuts.
	Garble
)

// Faults see the bytes that pass in either direction, from many goroutines. Nil passes all.
type Faults struct{ Namenode, Datanode func(data []byte) Verdict }

// After passes n bytes, and gives the verdict on all later ones.
func After(n int64, verdict Verdict) func([]byte) Verdict {
	var seen atomic.Int64
	return func(data []byte) Verdict {
		if seen.Add(int64(len(data))) <= n {
			return Pass
		}
		return verdict
	}
}

// From passes all until the marker, such as a call's name, and gives the verdict from there on.
func From(marker string, verdict Verdict) func([]byte) Verdict {
	var struck atomic.Bool
	return func(data []byte) Verdict {
		if bytes.Contains(data, []byte(marker)) {
			struck.Store(true)
		}
		if struck.Load() {
			return verdict
		}
		return Pass
	}
}

// relay stands before both servers, so that one test's faults spare the others.
type relay struct {
	ctx     context.Context
	running sync.WaitGroup
	// datanode is the real one's port, and front the relay's for it.
	datanode atomic.Uint64
	front    uint64
}

// Through returns the same space, with URLs that lead through a relay.
func (s *Space) Through(faults Faults) *Space {
	r := &relay{ctx: s.t.Context()}
	s.t.Cleanup(r.running.Wait)
	listen := func() net.Listener {
		l, err := net.Listen("tcp", "127.0.0.1:0")
		testkit.Must(s.t, err)
		context.AfterFunc(r.ctx, func() { _ = l.Close() })
		return l
	}
	namenode, datanode := listen(), listen()
	r.front = uint64(datanode.Addr().(*net.TCPAddr).Port)
	r.running.Go(func() { r.serve(namenode, func() string { return s.address }, faults.Namenode, r.readAnswer) })
	r.running.Go(func() {
		r.serve(datanode, func() string { return "127.0.0.1:" + strconv.FormatUint(r.datanode.Load(), 10) }, faults.Datanode, readSome)
	})
	relayed := *s
	relayed.address = namenode.Addr().String()
	return &relayed
}

func (r *relay) serve(l net.Listener, target func() string, judge func([]byte) Verdict, readBack func(io.Reader) ([]byte, error)) {
	for {
		near, err := l.Accept()
		if err != nil {
			return
		}
		far, err := net.Dial("tcp", target())
		if err != nil {
			_ = near.Close()
			continue
		}
		r.running.Go(func() { r.pump(near, far, judge, readSome) })
		r.running.Go(func() { r.pump(far, near, judge, readBack) })
	}
}

func (r *relay) pump(from, to net.Conn, judge func([]byte) Verdict, read func(io.Reader) ([]byte, error)) {
	hangUp := func() { _, _ = from.Close(), to.Close() }
	defer hangUp()
	defer context.AfterFunc(r.ctx, hangUp)()
	for data, err := read(from); err == nil; data, err = read(from) {
		verdict := Pass
		if judge != nil {
			verdict = judge(data)
		}
		if verdict == Garble {
			data = data[:(len(data)+1)/2]
			data[len(data)-1]++
		}
		if verdict == Pass || verdict == Garble {
			_, err = to.Write(data)
		}
		if err != nil || verdict == Cut || verdict == Garble {
			return
		}
	}
}

func readSome(from io.Reader) ([]byte, error) {
	data := make([]byte, 32<<10)
	n, err := from.Read(data)
	return data[:n], err
}

// readAnswer puts the relay's port in the datanode's place. In a DatanodeIDProto that
// follows the host name and a UUID. Ephemeral ports all take three bytes.
func (r *relay) readAnswer(from io.Reader) ([]byte, error) {
	const beforeUUID, uuidAndTag = "\x12\x09127.0.0.1\x1a\x24", 37
	head := make([]byte, 4)
	if _, err := io.ReadFull(from, head); err != nil {
		return nil, err
	}
	body := make([]byte, binary.BigEndian.Uint32(head))
	if _, err := io.ReadFull(from, body); err != nil {
		return nil, err
	}
	for _, rest := range bytes.Split(body, []byte(beforeUUID))[1:] {
		port, _ := binary.Uvarint(rest[uuidAndTag:])
		r.datanode.Store(port)
		binary.PutUvarint(rest[uuidAndTag:], r.front)
	}
	return slices.Concat(head, body), nil
}
