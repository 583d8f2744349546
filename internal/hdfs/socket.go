package hdfs

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"
)

// socket is a connection on which no call outlasts the timeout, and none returns
// io.EOF. The client takes that for a file's end, or else redials for ever.
type socket struct {
	net.Conn
	timeout time.Duration
	// ended is told why the socket is closed. That is nil if nothing failed.
	ended func(cause error)
}

func (s *socket) Read(p []byte) (int, error) {
	if err := s.SetReadDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, s.fail(err)
	}
	n, err := s.Conn.Read(p)
	return n, s.fail(err)
}

func (s *socket) Write(p []byte) (int, error) {
	if err := s.SetWriteDeadline(time.Now().Add(s.timeout)); err != nil {
		return 0, s.fail(err)
	}
	n, err := s.Conn.Write(p)
	return n, s.fail(err)
}

func (s *socket) Close() error {
	s.ended(nil)
	return s.Conn.Close()
}

func (s *socket) fail(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, io.EOF):
		err = fmt.Errorf("%s: %w", s.RemoteAddr(), errHungUp)
	case errors.Is(err, os.ErrDeadlineExceeded):
		err = fmt.Errorf("%s: no answer for %s: %w", s.RemoteAddr(), s.timeout, os.ErrDeadlineExceeded)
	}
	s.ended(err)
	_ = s.Conn.Close() // which the client forgets when it turns to another datanode
	return err
}

// maxAnswer is the bound of Hadoop's own client.
const maxAnswer = 128 << 20

// answers bounds the length in front of each answer of the namenode, since the
// client allocates whatever that says.
type answers struct {
	*socket
	reader *bufio.Reader
	left   int
}

func (a *answers) Read(p []byte) (int, error) {
	if a.left == 0 {
		const lengthSize = 4
		head, err := a.reader.Peek(lengthSize)
		if err != nil {
			return 0, err
		}
		length := binary.BigEndian.Uint32(head)
		if length > maxAnswer {
			return 0, a.fail(fmt.Errorf("%s: it answers %q, so it is not a namenode's RPC port", a.RemoteAddr(), head))
		}
		a.left = lengthSize + int(length)
	}
	n, err := a.reader.Read(p[:min(len(p), a.left)])
	a.left -= n
	return n, err
}
