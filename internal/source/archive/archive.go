// Package archive reads tar archives, and fails on any that is not whole.
package archive

import (
	"archive/tar"
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/source"
	"github.com/casstor/casstor/internal/tree"
)

const (
	blockSize = 512
	// maxHeaders bounds all that describes one member.
	maxHeaders = 8 << 20
)

// The types of members that package tar has no name for.
const (
	typeDumpDir     = 'D'
	typeContinued   = 'M'
	typeVolumeLabel = 'V'
)

// ErrTruncated means that the input ends before the archive does.
var ErrTruncated = errors.New("the archive is cut short")

// Member is one entry of an archive.
type Member struct {
	// Path and LinkTo are as the archive has them, and may lead anywhere.
	Path string
	// LinkTo is the member that a hard link repeats. Entry is then of no use.
	LinkTo string
	IsLink bool
	// Entry lacks its name and its content, which has Size bytes.
	Entry tree.Entry
	Size  int64
	// Problem says why the member cannot be stored, and XattrsProblem why Entry lacks attributes.
	Problem, XattrsProblem error
}

// Reader reads one member after another. Package tar only parses their headers: it would take
// an end between two members for the archive's, and give holes as zeros.
type Reader struct {
	plain  io.Closer
	input  *bufio.Reader
	owners owners.IDs

	// offset counts what has been read, and next is where the next headers are.
	offset, next int64
	headers      bytes.Buffer
	// extents are where the current member's data belongs.
	extents []extent
	size    int64
	last    string
}

// Open takes an archive that may be compressed.
func Open(input io.Reader) (*Reader, error) {
	plain, err := decompress(input)
	if err != nil {
		return nil, cutShortAtEnd(err)
	}
	return &Reader{plain: plain, input: bufio.NewReaderSize(plain, bufferSize)}, nil
}

// Close leaves the input open.
func (r *Reader) Close() { _ = r.plain.Close() }

func cutShortAtEnd(err error) error {
	if isEnd(err) || errors.Is(err, io.ErrUnexpectedEOF) {
		return ErrTruncated
	}
	return err
}

// Next returns nil once the archive has ended properly, and all input has been read.
func (r *Reader) Next() (*Member, error) {
	for {
		header, err := r.nextHeader()
		switch {
		case err != nil && r.last != "":
			return nil, fmt.Errorf("after the member %.200s: %w", r.last, err)
		case header == nil:
			return nil, err
		case header.Typeflag == typeContinued:
			return nil, errors.New("it is a later part of an archive on several volumes")
		case header.Typeflag != tar.TypeXGlobalHeader && header.Typeflag != typeVolumeLabel:
			r.last = header.Name
			return r.describe(header), nil
		}
	}
}

func (r *Reader) nextHeader() (*tar.Header, error) {
	if _, err := io.CopyN(io.Discard, r.input, r.next-r.offset); err != nil {
		return nil, cutShortAtEnd(err)
	}
	r.offset = r.next
	if isOver, err := r.skipEndMark(); isOver || err != nil {
		return nil, err
	}
	r.headers.Reset()
	limited := &io.LimitedReader{R: r.input, N: maxHeaders}
	header, err := tar.NewReader(io.TeeReader(limited, &r.headers)).Next()
	switch {
	case err == nil || errors.Is(err, tar.ErrInsecurePath):
	case limited.N == 0:
		return nil, fmt.Errorf("a member's headers are past the limit of %d bytes", maxHeaders)
	case r.offset == 0 && r.headers.Len() <= blockSize && (errors.Is(err, tar.ErrHeader) || errors.Is(err, io.ErrUnexpectedEOF)):
		return nil, errors.New("it is not a tar archive, or only the start of one")
	default:
		return nil, cutShortAtEnd(err)
	}
	r.offset += int64(r.headers.Len())
	if r.size = header.Size; hasNoData(header.Typeflag) {
		r.size = 0
	}
	var stored int64
	if r.extents, stored, err = extentsOf(header, r.size, r.headers.Bytes()); err != nil {
		return nil, err
	}
	if stored > math.MaxInt64-r.offset-blockSize {
		return nil, ErrTruncated
	}
	r.next = roundUp(r.offset + stored)
	return header, nil
}

// skipEndMark passes the blocks of zeros that end an archive. Another may follow, as after "cat a.tar b.tar".
func (r *Reader) skipEndMark() (isOver bool, err error) {
	for zeros := 0; ; zeros++ {
		block, err := r.input.Peek(blockSize)
		switch {
		case err != nil && !isEnd(err):
			return false, cutShortAtEnd(err)
		case len(bytes.TrimLeft(block, "\x00")) > 0 && zeros == 1:
			return false, errors.New("the archive is damaged: it has zeros in the place of a header")
		case len(bytes.TrimLeft(block, "\x00")) > 0:
			return false, nil
		case len(block) == 0 && r.offset == 0:
			return false, errors.New("it is empty, and so not a tar archive")
		case len(block) == 0 && zeros >= 2:
			return true, nil
		case err != nil:
			return false, ErrTruncated
		}
		_, _ = r.input.Discard(blockSize) // it is in the buffer
		r.offset += blockSize
	}
}

func roundUp(n int64) int64 { return (n + blockSize - 1) / blockSize * blockSize }

func hasNoData(flag byte) bool { return flag >= tar.TypeLink && flag <= tar.TypeFifo }

// ReadTo gives the content of the file that Next has returned.
func (r *Reader) ReadTo(to source.Content) error {
	var end int64
	for _, e := range r.extents {
		to.AddHole(e.offset - end)
		n, err := to.ReadFrom(io.LimitReader(r.input, e.size))
		if r.offset, end = r.offset+n, e.offset+e.size; err != nil || n < e.size {
			return fmt.Errorf("in the member %.200s: %w", r.last, cutShortAtEnd(cmp.Or(err, io.EOF)))
		}
	}
	to.AddHole(r.size - end)
	return nil
}

func (r *Reader) describe(h *tar.Header) *Member {
	m := &Member{Path: h.Name, Entry: tree.Entry{
		Mode: uint32(h.Mode & 0o7777), UID: ownerID(h.Uid), GID: ownerID(h.Gid), ModTime: tree.TimeOf(h.ModTime),
		User: tree.OwnerName(h.Uname), Group: tree.OwnerName(h.Gname),
	}}
	switch e := &m.Entry; h.Typeflag {
	case tar.TypeReg, tar.TypeCont, tar.TypeGNUSparse:
		if e.Type, m.Size = tree.File, r.size; m.Size == 0 && strings.HasSuffix(h.Name, "/") {
			e.Type = tree.Dir
		}
	case tar.TypeDir, typeDumpDir:
		e.Type = tree.Dir
	case tar.TypeLink:
		m.IsLink, m.LinkTo = true, h.Linkname
		return m
	case tar.TypeSymlink:
		e.Type, e.Target, m.Problem = tree.Symlink, h.Linkname, tree.CheckTarget(h.Linkname)
	case tar.TypeChar:
		e.Type, e.Major, e.Minor = tree.CharDevice, uint32(h.Devmajor), uint32(h.Devminor)
	case tar.TypeBlock:
		e.Type, e.Major, e.Minor = tree.BlockDevice, uint32(h.Devmajor), uint32(h.Devminor)
	case tar.TypeFifo:
		e.Type = tree.FIFO
	default:
		m.Problem = fmt.Errorf("it is of the unknown type %q", h.Typeflag)
	}
	m.Entry.Xattrs, m.XattrsProblem = attributesOf(h.PAXRecords).Xattrs(&r.owners)
	return m
}

func ownerID(id int) uint32 {
	if id < 0 || int64(id) > tree.NoID {
		return tree.NoID
	}
	return uint32(id)
}
