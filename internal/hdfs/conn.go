package hdfs

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	client "github.com/colinmarc/hdfs/v2"
)

// Conn serves one goroutine, with one open file at a time. The client makes its
// calls one after another, so parallel work takes several.
type Conn struct {
	cluster  *Cluster
	ctx      context.Context
	cancel   context.CancelFunc
	client   *client.Client
	defaults client.ServerDefaults

	// lost is set once the namenode's socket has ended, to the reason if that is known.
	lost atomic.Pointer[error]
	// datanode is the latest socket to one, and breaks counts those that have failed.
	datanode *socket
	breaks   atomic.Int64
}

// Dial connects to the namenode. When ctx ends, so does every call on the Conn.
func (c *Cluster) Dial(ctx context.Context) (_ *Conn, err error) {
	conn := &Conn{cluster: c}
	conn.ctx, conn.cancel = context.WithCancel(ctx)
	conn.client, err = client.NewClient(client.ClientOptions{
		Addresses: []string{c.Address}, User: c.User,
		NamenodeDialFunc: conn.dialNamenode, DatanodeDialFunc: conn.dialDatanode,
	})
	if err == nil {
		conn.defaults, err = conn.client.ServerDefaults()
	}
	if err != nil {
		err = conn.explain(err)
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// Close does not wait for the servers.
func (c *Conn) Close() {
	if c.cancel(); c.client != nil {
		_ = c.client.Close() // all that was written has been confirmed or given up
	}
}

// explain puts the true cause in the place of the client's error.
func (c *Conn) explain(err error) error {
	switch lost := c.lost.Load(); {
	case err == nil:
		return nil
	case c.ctx.Err() != nil:
		return c.ctx.Err()
	case lost != nil:
		return ClusterError{fmt.Errorf("the namenode is unavailable: %w", cmp.Or(*lost, plain(err)))}
	}
	return plain(err)
}

func (c *Conn) dial(address string, ended func(cause error)) (*socket, error) {
	raw, err := (&net.Dialer{Timeout: c.cluster.Timeout}).DialContext(c.ctx, "tcp", address)
	if err != nil {
		ended(err)
		return nil, err
	}
	unwatch := context.AfterFunc(c.ctx, func() { _ = raw.Close() })
	return &socket{Conn: raw, timeout: c.cluster.Timeout, ended: func(cause error) {
		unwatch()
		ended(cause)
	}}, nil
}

// dialNamenode connects only once, as the client would repeat calls that may have applied.
func (c *Conn) dialNamenode(_ context.Context, _, address string) (net.Conn, error) {
	if c.lost.Load() != nil {
		return nil, errHungUp
	}
	s, err := c.dial(address, func(cause error) { c.lost.CompareAndSwap(nil, &cause) })
	if err != nil {
		return nil, err
	}
	return &answers{socket: s, reader: bufio.NewReader(s)}, nil
}

// dialDatanode shuns a frozen datanode for a while, or each file would wait for it.
func (c *Conn) dialDatanode(_ context.Context, _, address string) (net.Conn, error) {
	if since, silent := c.cluster.silent.Load(address); silent && time.Since(since.(time.Time)) < 2*c.cluster.Timeout {
		return nil, fmt.Errorf("%s: no answer for %s", address, c.cluster.Timeout)
	}
	s, err := c.dial(address, func(cause error) {
		if cause != nil {
			c.breaks.Add(1)
		}
		if failure, is := errors.AsType[net.Error](cause); is && failure.Timeout() && c.ctx.Err() == nil {
			c.cluster.silent.Store(address, time.Now())
		}
	})
	if err != nil {
		return nil, err
	}
	// The client talks to one datanode at a time, but leaves some sockets open.
	if c.datanode != nil {
		_ = c.datanode.Close()
	}
	c.datanode = s
	return s, nil
}
