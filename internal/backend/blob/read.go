package blob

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

// ErrCorrupt marks a file that cannot be what was written.
var ErrCorrupt = errors.New("the file is damaged")

// IsCorrupt tells a loss of data from a lack of access.
func IsCorrupt(err error) bool {
	return errors.Is(err, ErrCorrupt) || errors.Is(err, syscall.EIO) || errors.Is(err, syscall.EBADMSG)
}

// IsAbsent is true of a true absence alone. A stale handle says nothing about the name.
func IsAbsent(err error) bool { return errors.Is(err, fs.ErrNotExist) }

func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func Checksum(seed uint32, data []byte) uint32 {
	return crc32.Update(seed, crc32.MakeTable(crc32.Castagnoli), data)
}

// ReadAt fills p, and blames the file if it is too short.
func ReadAt(file io.ReaderAt, p []byte, offset int64) error {
	_, err := file.ReadAt(p, offset)
	if errors.Is(err, io.EOF) {
		return ErrCorrupt
	}
	return err
}

// ReadAll reads and closes a file, and calls one of more than limit bytes corrupt.
func ReadAll(file File, size, limit int64) ([]byte, error) {
	defer func() { _ = file.Close() }()
	switch {
	case size > limit:
		return nil, ErrCorrupt
	case size == 0:
		return []byte{}, nil
	}
	data := make([]byte, size)
	return data, ReadAt(file, data, 0)
}

// InMemory returns data as an open blob.
func InMemory(data []byte) File { return memoryFile{bytes.NewReader(data)} }

type memoryFile struct{ *bytes.Reader }

func (memoryFile) Close() error { return nil }

// EachPackFile yields the ids that list finds in the packs' directories with a suffix, and passes
// over other names.
func EachPackFile(list func(dir string) ([]string, error), suffix string) iter.Seq2[ID, error] {
	return func(yield func(ID, error) bool) {
		groups, err := list(PacksDir)
		if err != nil {
			yield(ID{}, err)
			return
		}
		for _, group := range groups {
			if len(group) != 2 {
				continue
			}
			names, err := list(path.Join(PacksDir, group))
			if err != nil && !errors.Is(err, syscall.ENOTDIR) {
				yield(ID{}, err)
				return
			}
			for _, name := range names {
				name, hasSuffix := strings.CutSuffix(name, suffix)
				if id, ok := ParseID(name); ok && hasSuffix && name[:2] == group && !yield(id, nil) {
					return
				}
			}
		}
	}
}
