package cassandratest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
)

const (
	nativePort = 9042
	// A frame of protocol 4 starts with a version, flags, a stream id of two bytes,
	// an opcode, and the body's length in four.
	frameHeader = 9
)

// Loss is what a Relay does to the first request that holds its marker.
type Loss int

// Each loss cuts the connection, so that the client cannot tell them apart.
const (
	// LoseRequest keeps the request from the node.
	LoseRequest Loss = iota
	// LoseAnswer waits until the node has carried it out.
	LoseAnswer
	// LoseNetwork is LoseAnswer, after which nothing gets through.
	LoseNetwork
)

// Relay is a network between clients and the real nodes that loses one message.
type Relay struct {
	port   int
	marker []byte
	loss   Loss

	triggered, dark atomic.Bool
}

// Relay listens beside every node until the test ends.
func (c *Cluster) Relay(t testing.TB, marker string, loss Loss) *Relay {
	t.Helper()
	r := &Relay{marker: []byte(marker), loss: loss}
	for node := 1; node <= Nodes; node++ {
		listener, err := net.Listen("tcp", net.JoinHostPort(Address(node), strconv.Itoa(r.port)))
		must(t, err)
		t.Cleanup(func() { must(t, listener.Close()) })
		if node == 1 {
			r.port = listener.Addr().(*net.TCPAddr).Port
		}
		go func() {
			for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
				go r.serve(client, node)
			}
		}()
	}
	return r
}

// URL returns the address of the repository name by way of the relay.
func (r *Relay) URL(name string) string {
	return fmt.Sprintf("cassandra://%s:%d/%s", Address(1), r.port, name)
}

// Triggered reports whether the marker has been seen.
func (r *Relay) Triggered() bool { return r.triggered.Load() }

func (r *Relay) serve(client net.Conn, node int) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", net.JoinHostPort(Address(node), strconv.Itoa(nativePort)))
	if err != nil {
		return
	}
	var doomedStreams sync.Map
	go r.pump(client, server, func(request []byte) []byte {
		if bytes.Contains(request, r.marker) && !r.triggered.Swap(true) {
			if r.loss == LoseRequest {
				return nil
			}
			doomedStreams.Store(streamOf(request), true)
		}
		return request
	})
	r.pump(server, client, func(answer []byte) []byte {
		if _, doomed := doomedStreams.Load(streamOf(answer)); doomed {
			r.dark.Store(r.loss == LoseNetwork)
			return nil
		}
		// Nodes tell their peers' ports, by which the client would go around the relay.
		return bytes.ReplaceAll(answer, intCell(nativePort), intCell(r.port))
	})
}

// pump passes frames on, and cuts the connection when edit returns nil.
func (r *Relay) pump(from, to net.Conn, edit func(frame []byte) []byte) {
	defer func() { _, _ = from.Close(), to.Close() }()
	for {
		frame, err := readFrame(from)
		if err != nil || r.dark.Load() {
			return
		}
		if frame = edit(frame); frame == nil {
			return
		}
		if _, err := to.Write(frame); err != nil {
			return
		}
	}
}

func readFrame(from io.Reader) ([]byte, error) {
	frame := make([]byte, frameHeader)
	if _, err := io.ReadFull(from, frame); err != nil {
		return nil, err
	}
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame[frameHeader-4:]))...)
	_, err := io.ReadFull(from, frame[frameHeader:])
	return frame, err
}

func streamOf(frame []byte) uint16 { return binary.BigEndian.Uint16(frame[2:]) }

func intCell(n int) []byte { return binary.BigEndian.AppendUint32([]byte{0, 0, 0, 4}, uint32(n)) }
