package hdfs

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"reflect"

	client "github.com/colinmarc/hdfs/v2"

	"github.com/casstor/casstor/internal/tree"
)

// Reader reads a file as long as it was when opened.
type Reader struct {
	Info Info
	// BeingWritten means that a writer has the file open. It may then hold more than
	// Info says, and more than can be read.
	BeingWritten bool

	conn   *Conn
	path   string
	file   *client.FileReader
	offset int64
}

// Open opens a file, which the caller closes.
func (c *Conn) Open(path string) (*Reader, error) {
	file, err := c.client.Open(path)
	if err != nil {
		return nil, c.explain(err)
	}
	r := &Reader{Info: infoOf(file.Stat()), conn: c, path: path, file: file}
	switch {
	case r.Info.Type != tree.File:
		return nil, errors.New("it was replaced by a directory")
	case r.Info.striped: // the client would take one stripe for the whole
		return nil, errStriped
	}
	// An empty read asks for the blocks. The answer also says whether the file is
	// open, which the client keeps to itself, and which no other call of it tells.
	if _, err := file.Read(nil); err != nil && !errors.Is(err, io.EOF) {
		return nil, c.explain(err)
	}
	open := reflect.ValueOf(file).Elem().FieldByName("underConstruction")
	if open.Kind() != reflect.Bool {
		return nil, errors.New("this version of colinmarc/hdfs does not tell whether a file is being written")
	}
	r.BeingWritten = open.Bool()
	return r, nil
}

// Fingerprint stands for the file's identity and content, or is 0 if those are not
// to be had. Size and time would not do, since whoever writes a file may set its
// time. The datanodes answer from their checksums, and read no data.
func (r *Reader) Fingerprint() uint64 {
	if r.BeingWritten {
		return 0
	}
	checksum, err := r.file.Checksum()
	if err != nil {
		return 0
	}
	sum := sha256.Sum256(binary.BigEndian.AppendUint64(checksum, r.Info.ID))
	return binary.BigEndian.Uint64(sum[:])
}

// Read returns io.EOF only after the file's last byte.
func (r *Reader) Read(p []byte) (int, error) {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		breaks := r.conn.breaks.Load()
		n, err := r.file.Read(p)
		// The client hands over a packet that was cut short without verifying it.
		if r.conn.breaks.Load() == breaks {
			return r.accept(n, err)
		}
		if attempt == attempts {
			if err == nil {
				err = errors.New("the connections to its datanodes keep breaking")
			}
			return r.accept(0, err)
		}
		if err := r.reopen(); err != nil {
			return 0, err
		}
	}
}

func (r *Reader) accept(n int, err error) (int, error) {
	r.offset += int64(n)
	if errors.Is(err, io.EOF) && r.offset < r.Info.Size {
		err = io.ErrUnexpectedEOF
	}
	if err == nil || errors.Is(err, io.EOF) {
		return n, err
	}
	return n, fmt.Errorf("read at byte %d of %d: %w", r.offset, r.Info.Size, r.conn.explain(err))
}

// reopen also learns where the blocks are now.
func (r *Reader) reopen() error {
	r.Close()
	again, err := r.conn.Open(r.path)
	if err != nil {
		return err
	}
	if r.file = again.file; !again.Info.SameContent(r.Info) {
		return errors.New("it changed while it was read")
	}
	_, err = r.file.Seek(r.offset, io.SeekStart)
	return err
}

// Close frees the connection to the datanode.
func (r *Reader) Close() { _ = r.file.Close() }
