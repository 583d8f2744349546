package local

import (
	"bytes"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"iter"
	"path"
	"strings"
	"syscall"
)

// errRuined marks a file that cannot be what was written.
var errRuined = errors.New("the file is damaged")

// isRuined tells a loss of data from a lack of access.
func isRuined(err error) bool {
	return errors.Is(err, errRuined) || errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG)
}

// isGone is true of a true absence alone. A stale handle says nothing about the name.
func isGone(err error) bool { return errors.Is(err, fs.ErrNotExist) }

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func checksum(seed uint32, data []byte) uint32 {
	return crc32.Update(seed, crc32.MakeTable(crc32.Castagnoli), data)
}

// readAt fills p, and blames the file if it is too short.
func readAt(file io.ReaderAt, p []byte, offset int64) error {
	_, err := file.ReadAt(p, offset)
	if errors.Is(err, io.EOF) {
		return errRuined
	}
	return err
}

// readAll reads and closes a file, and calls one of more than limit bytes ruined.
func readAll(file readableFile, size, limit int64) ([]byte, error) {
	defer func() { _ = file.Close() }()
	switch {
	case size > limit:
		return nil, errRuined
	case size == 0:
		return []byte{}, nil
	}
	data := make([]byte, size)
	return data, readAt(file, data, 0)
}

// inMemory returns data as an open blob.
func inMemory(data []byte) readableFile { return memoryFile{bytes.NewReader(data)} }

type memoryFile struct{ *bytes.Reader }

func (memoryFile) Close() error { return nil }

// eachPackFile yields the ids that list finds in the packs' directories with a suffix, and passes
// over other names.
func eachPackFile(list func(dir string) ([]string, error), suffix string) iter.Seq2[fileID, error] {
	return func(yield func(fileID, error) bool) {
		groups, err := list(packsDir)
		if err != nil {
			yield(fileID{}, err)
			return
		}
		for _, group := range groups {
			if len(group) != 2 {
				continue
			}
			names, err := list(path.Join(packsDir, group))
			if err != nil && !errors.Is(err, syscall.ENOTDIR) {
				yield(fileID{}, err)
				return
			}
			for _, name := range names {
				name, hasSuffix := strings.CutSuffix(name, suffix)
				if id, ok := parseFileID(name); ok && hasSuffix && name[:2] == group && !yield(id, nil) {
					return
				}
			}
		}
	}
}
