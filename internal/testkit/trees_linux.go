package testkit

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// IsRoot reports whether owners, devices and capabilities can be set.
func IsRoot() bool { return os.Geteuid() == 0 }

// ACL returns the attribute value that lets user read, beside the usual classes.
func ACL(user uint32) []byte {
	const undefined = 1<<32 - 1
	acl := binary.LittleEndian.AppendUint32(nil, 2)
	for _, e := range [][3]uint32{{1, 7, undefined}, {2, 4, user}, {4, 5, undefined}, {0x10, 5, undefined}, {0x20, 0, undefined}} {
		acl = binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(acl, e[0]|e[1]<<16), e[2])
	}
	return acl
}

// SetTime sets a modification time without following a link.
func SetTime(t testing.TB, path string, sec, nsec int64) {
	t.Helper()
	at := unix.NsecToTimespec(sec*1e9 + nsec)
	Must(t, unix.UtimesNanoAt(unix.AT_FDCWD, path, []unix.Timespec{at, at}, unix.AT_SYMLINK_NOFOLLOW))
}

// Sparse makes a file of size bytes with 4 KiB of data at each offset.
func Sparse(t testing.TB, path string, size int64, offsets ...int64) {
	t.Helper()
	file, err := os.Create(path)
	Must(t, err)
	for _, offset := range offsets {
		_, err := file.WriteAt(Bytes(uint64(offset>>12), 4096), offset)
		Must(t, err)
	}
	Must(t, file.Truncate(size))
	Must(t, file.Close())
}

// OddTree fills root with every kind of entry and metadata that this user can make.
func OddTree(t testing.TB, root string) {
	t.Helper()
	at := func(name string) string { return filepath.Join(root, name) }
	for i, name := range []string{
		"caf\xe9", "caf\xe8", "line\nbreak", "-dash", strings.Repeat("n", 255), "Case", "case", "caf\u00e9", "cafe\u0301",
		"\x1b[31mred", `back\slash`, "icon@2", "read-only/inside", "a/b/c/linked", "setuid", "acl/file", "capable",
	} {
		Write(t, at(name), Bytes(uint64(i), 100+i*1500))
	}
	Write(t, at("empty"), nil)
	Write(t, at("large"), Bytes(99, 3<<20))
	Write(t, at("zeros"), make([]byte, 1<<20))
	Must(t, os.Mkdir(at("empty-dir"), 0o700))
	Sparse(t, at("terabyte"), 1<<40, 0, 1<<30, 1<<39)
	Sparse(t, at("all-hole"), 1<<20)
	Sparse(t, at("ends-in-data"), 1<<20, 1<<20-4096)
	Must(t, os.Symlink("../nowhere/\xff", at("dangling")))
	Must(t, os.Symlink("a", at("link-to-dir")))
	Must(t, unix.Mkfifo(at("fifo"), 0o640))
	Must(t, unix.Mknod(at("socket"), unix.S_IFSOCK|0o600, 0))
	for name, first := range map[string]string{
		"hard": "a/b/c/linked", "read-only/hard": "a/b/c/linked", "a/large": "large", "a/fifo": "fifo", "a/dangling": "dangling",
	} {
		Must(t, os.Link(at(first), at(name)))
	}
	Must(t, unix.Setxattr(at("read-only/inside"), "user.note\xff", []byte("a\x00b"), 0))
	Must(t, unix.Setxattr(at("read-only"), "user.empty", nil, 0))
	Must(t, unix.Setxattr(at("acl/file"), "system.posix_acl_access", ACL(1234), 0))
	Must(t, unix.Setxattr(at("acl"), "system.posix_acl_default", ACL(4321), 0))
	if IsRoot() {
		Must(t, unix.Mknod(at("null"), unix.S_IFCHR|0o666, int(unix.Mkdev(1, 3))))
		Must(t, unix.Mknod(at("disk"), unix.S_IFBLK|0o600, int(unix.Mkdev(4000, 70000))))
		for _, name := range []string{"setuid", "dangling", "a", "capable", "fifo"} {
			Must(t, os.Lchown(at(name), 1234, 5678))
		}
		Must(t, unix.Setxattr(at("capable"), "security.capability", NetRawCapability(), 0))
		Must(t, unix.Lsetxattr(at("dangling"), "trusted.label", []byte("on a link"), 0))
	}
	for name, mode := range map[string]uint32{"setuid": 0o6755, "read-only/inside": 0o400, "read-only": 0o500, "a": 0o3777, ".": 0o750} {
		Must(t, unix.Chmod(at(name), mode))
	}
	SetTime(t, at("empty"), -1_000_000_000, 123)
	SetTime(t, at("dangling"), 1, 999_999_999)
	SetTime(t, at("a"), 1<<33, 0)
	SetTime(t, at("Case"), 0, 0)
}

// RandomTree fills root with a tree that depends only on seed. Names come from a
// small set, so two trees laid over each other meet in every pair of types.
func RandomTree(t testing.TB, root string, seed uint64) {
	t.Helper()
	g := generator{t: t, random: rand.New(rand.NewPCG(seed, 1))}
	g.directory(root, 3)
}

type generator struct {
	t        testing.TB
	random   *rand.Rand
	linkable []string
}

func (g *generator) directory(path string, depth int) {
	Must(g.t, os.MkdirAll(path, 0o755))
	names := []string{"a", "A", "a.b", "a b", "a\xfe", "-", "é", "\n", "z"}
	for _, i := range g.random.Perm(len(names))[:depth+g.random.IntN(len(names)-depth)] {
		child := filepath.Join(path, names[i])
		switch kind := g.random.IntN(12); {
		case kind < 3 && depth > 0:
			g.directory(child, depth-1)
			continue
		case kind == 3 && len(g.linkable) > 0:
			Must(g.t, os.Link(g.linkable[g.random.IntN(len(g.linkable))], child))
			continue
		case kind == 4:
			Must(g.t, os.Symlink(names[g.random.IntN(len(names))], child))
		case kind == 5:
			Must(g.t, unix.Mkfifo(child, 0o600))
		case kind == 6:
			Sparse(g.t, child, 1<<20+g.random.Int64N(2)*12345, g.random.Int64N(256)<<12, g.random.Int64N(256)<<12)
		default:
			Write(g.t, child, g.content())
		}
		g.decorate(child, 0o400)
		g.linkable = append(g.linkable, child)
	}
	g.decorate(path, 0o500)
}

func (g *generator) content() []byte {
	size := g.random.IntN(1 << g.random.IntN(18))
	if g.random.IntN(3) == 0 {
		return bytes.Repeat([]byte("some text "), size/10)
	}
	return Bytes(g.random.Uint64N(4), size) // few seeds, so files share blocks
}

func (g *generator) decorate(path string, readable uint32) {
	info, err := os.Lstat(path)
	Must(g.t, err)
	if owner := g.random.IntN(3); IsRoot() {
		Must(g.t, os.Lchown(path, owner*1000, owner*7))
	}
	if n := g.random.IntN(8); n < 2 && (info.IsDir() || info.Mode().IsRegular()) {
		Must(g.t, unix.Setxattr(path, fmt.Sprint("user.", n), Bytes(g.random.Uint64(), 20), 0))
	} else if n == 2 && info.IsDir() {
		Must(g.t, unix.Setxattr(path, "system.posix_acl_default", ACL(g.random.Uint32N(99)), 0))
	}
	if mode := g.random.Uint32N(0o10000) | readable; info.Mode().Type() != os.ModeSymlink {
		Must(g.t, unix.Chmod(path, mode))
	}
	SetTime(g.t, path, g.random.Int64N(1<<32)-1<<30, g.random.Int64N(1e9))
}

// NetRawCapability is a value of security.capability: cap_net_raw+ep.
func NetRawCapability() []byte { return []byte{1, 0, 0, 2, 0, 0x20, 19: 0} }
