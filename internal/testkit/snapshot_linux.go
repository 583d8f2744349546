package testkit

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/sys/unix"
)

// Snapshot describes every entry of a tree by its path. It shares no code with
// the product, so the two cannot be wrong together.
type Snapshot map[string]string

// Snap takes the Snapshot of the file or tree at root.
func Snap(t testing.TB, root string) Snapshot {
	t.Helper()
	s, err := TakeSnapshot(root)
	Must(t, err)
	return s
}

// WantSame ends the test unless the tree at root is as want says.
func WantSame(t testing.TB, want Snapshot, root string) {
	t.Helper()
	if diff := cmp.Diff(want, Snap(t, root)); diff != "" {
		t.Fatalf("%s differs (-want +got):\n%.4000s", root, diff)
	}
}

// TakeSnapshot is Snap without a test.
func TakeSnapshot(root string) (Snapshot, error) {
	s, firstNames := Snapshot{}, map[uint64]string{}
	return s, filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := d.Info()
		if err != nil {
			return err
		}
		st, name := info.Sys().(*syscall.Stat_t), strings.TrimPrefix(path, root)
		if _, seen := firstNames[st.Ino]; !seen {
			firstNames[st.Ino] = name
		}
		var body string
		if info.Mode().IsRegular() {
			body, err = describeContent(path, st.Size)
		} else if info.Mode().Type() == fs.ModeSymlink {
			body, err = os.Readlink(path)
		}
		xattrs, xattrErr := describeXattrs(path)
		s[name] = fmt.Sprintf("mode %o owner %d:%d time %v device %x inode of %q attributes %q content %q",
			st.Mode, st.Uid, st.Gid, st.Mtim, st.Rdev, firstNames[st.Ino], xattrs, body)
		return errors.Join(err, xattrErr)
	})
}

// describeContent hashes each stretch of data with its place, so holes count too.
func describeContent(path string, size int64) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }()
	hash := sha256.New()
	for end := int64(0); end < size; {
		start, err := file.Seek(end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			break
		} else if err != nil {
			return "", err
		}
		if end, err = file.Seek(start, unix.SEEK_HOLE); err != nil {
			return "", err
		}
		_, _ = fmt.Fprint(hash, start, end) // a hash takes all
		if _, err := io.Copy(hash, io.NewSectionReader(file, start, end-start)); err != nil {
			return "", err
		}
	}
	return fmt.Sprintf("%d bytes %x", size, hash.Sum(nil)[:8]), nil
}

func describeXattrs(path string) (xattrs []string, err error) {
	buffer := make([]byte, 8<<10)
	n, err := unix.Llistxattr(path, buffer)
	if err != nil || n == 0 {
		return nil, err
	}
	for name := range strings.SplitSeq(string(buffer[:n-1]), "\x00") {
		if n, err = unix.Lgetxattr(path, name, buffer); err != nil {
			return nil, err
		}
		xattrs = append(xattrs, name+"="+string(buffer[:n]))
	}
	slices.Sort(xattrs)
	return xattrs, nil
}
