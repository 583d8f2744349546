package archive

import (
	"archive/tar"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"

	"github.com/casstor/casstor/internal/fs/owners"
	"github.com/casstor/casstor/internal/tree"
)

// inBzip2 has the file "a", with the text "one". Go has no writer for it.
const inBzip2 = "QlpoOTFBWSZTWZ8gkr8AAGz7gMmAAADAAG0AAADiAZ4ACAggAFRCNA0DQ0aCKKBoNNAH29CUQteiJp1WhXXPJBICCsjMCWlDIEzV5RFO8VlZmMREA+LuSKcKEhPkElfg"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// transcript notes content as text, and a hole as its size.
type transcript struct{ bytes.Buffer }

func (c *transcript) AddHole(size int64) {
	if size != 0 {
		fmt.Fprintf(&c.Buffer, "(%d)", size)
	}
}

func transcribe(input io.Reader) (string, error) {
	r, err := Open(input)
	if err != nil {
		return "", err
	}
	defer r.Close()
	var out transcript
	for {
		m, err := r.Next()
		if m != nil && m.Entry.Type == tree.File {
			fmt.Fprintf(&out.Buffer, " %.4s=", m.Path)
			err = r.ReadTo(&out)
		}
		if m == nil || err != nil {
			return out.String(), err
		}
	}
}

const sampleText = " a=one long=two"

func sample(t testing.TB) []byte {
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	must(t, w.WriteHeader(&tar.Header{Typeflag: tar.TypeXGlobalHeader, PAXRecords: map[string]string{"comment": "as from git"}}))
	for _, file := range [][2]string{{"a", "one"}, {strings.Repeat("long", 40), "two"}} {
		must(t, w.WriteHeader(&tar.Header{Name: file[0], Size: 3}))
		_, err := io.WriteString(w, file[1])
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

func packed[W io.WriteCloser](t *testing.T, data []byte, open func(io.Writer) (W, error)) []byte {
	var out bytes.Buffer
	w, err := open(&out)
	must(t, err)
	_, err = w.Write(data)
	must(t, errors.Join(err, w.Close()))
	return out.Bytes()
}

func gzipped(t *testing.T, data []byte) []byte {
	return packed(t, data, func(w io.Writer) (*gzip.Writer, error) { return gzip.NewWriter(w), nil })
}

func TestNoPartOfAnArchivePassesForAll(t *testing.T) {
	plain := sample(t)
	bzipped, err := base64.StdEncoding.DecodeString(inBzip2)
	must(t, err)
	for format, data := range map[string][]byte{
		"plain": plain, "gzip": gzipped(t, plain), "bzip2": bzipped,
		"zstd": packed(t, plain, func(w io.Writer) (*zstd.Encoder, error) { return zstd.NewWriter(w) }),
		"xz":   packed(t, plain, xz.WriterConfig{DictCap: 4096}.NewWriter),
	} {
		if got, err := transcribe(bytes.NewReader(data)); err != nil || (got != sampleText && (format != "bzip2" || got != " a=one")) {
			t.Errorf("%s gave %q, %v", format, got, err)
		}
		for size := range data {
			isNearBlock := (size+1)%blockSize <= 5
			if format == "plain" && !isNearBlock || format == "bzip2" && size%8 != 7 {
				continue
			}
			if got, err := transcribe(bytes.NewReader(data[:size])); err == nil {
				t.Errorf("%d of the %d bytes of %s passed for %q", size, len(data), format, got)
			}
		}
		failure := errors.New("its writer failed")
		if _, err := transcribe(io.MultiReader(bytes.NewReader(data), iotest.ErrReader(failure))); !errors.Is(err, failure) {
			t.Errorf("a failure after all of %s became %v", format, err)
		}
	}
}

func TestWhatFollowsTheEnd(t *testing.T) {
	plain, zeros := sample(t), make([]byte, 3*blockSize)
	wrongSum := gzipped(t, plain)
	wrongSum[len(wrongSum)-6]++
	blanked := slices.Clone(plain)
	clear(blanked[2*blockSize : 3*blockSize])
	for what, c := range map[string]struct {
		data []byte
		want string
	}{
		"two archives":          {slices.Concat(plain, zeros, plain), sampleText + sampleText},
		"two members of gzip":   {slices.Concat(gzipped(t, plain[:700]), gzipped(t, plain[700:]), zeros[:77]), sampleText},
		"text":                  {slices.Concat(plain, []byte("tar: Exiting with failure status\n")), ""},
		"a wrong checksum":      {wrongSum, ""},
		"a header turned zeros": {blanked, ""},
	} {
		if got, err := transcribe(bytes.NewReader(c.data)); (err == nil) != (c.want != "") || (err == nil && got != c.want) {
			t.Errorf("%s gave %q, %v", what, got, err)
		}
	}
}

func TestAttributes(t *testing.T) {
	rules := encodeACL([]aclRule{{1, 6, tree.NoID}, {2, 4, 0}, {4, 5, tree.NoID}, {8, 1, 77}, {16, 5, tree.NoID}, {32, 0, tree.NoID}})
	for _, c := range []struct {
		key, value string
		want       []tree.Xattr
		isLost     bool
	}{
		{"SCHILY.xattr.user.a%3Db%25", "\x00", []tree.Xattr{{Name: "user.a=b%", Value: "\x00"}}, false},
		{"LIBARCHIVE.xattr.user.a%20b", "AP8", []tree.Xattr{{Name: "user.a b", Value: "\x00\xff"}}, false},
		{"RHT.security.selinux", "label", []tree.Xattr{{Name: "security.selinux", Value: "label\x00"}}, false},
		{"SCHILY.acl.access", "user::rw-,group::r-x,other::---,user:0:r--,group:gone:--x:77,mask::r-x", []tree.Xattr{{Name: tree.AccessACL, Value: rules}}, false},
		{"SCHILY.acl.access", "user::rw-\ngroup::r--\nother::r--\n", nil, false},
		{"SCHILY.acl.default", "user::rw-,user:no-such-user:r--", nil, true},
		{"SCHILY.xattr.", "nameless", nil, true},
		{"SCHILY.xattr.user.huge", strings.Repeat("x", tree.MaxXattrsSize), nil, true},
	} {
		got, lost := attributesOf(map[string]string{c.key: c.value}).Xattrs(&owners.IDs{})
		if !slices.Equal(got, c.want) || (lost != nil) != c.isLost {
			t.Errorf("%s gave %.50q, %v", c.key, got, lost)
		}
	}
}

// Whatever the archive, each entry is fit for a listing.
func FuzzReader(f *testing.F) {
	f.Add(sample(f))
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Open(bytes.NewReader(data))
		if err != nil {
			return
		}
		defer r.Close()
		for m, _ := r.Next(); m != nil; m, _ = r.Next() {
			if _, err := tree.ParseEntry(m.Entry.Encode(nil)); err != nil && m.Problem == nil && !m.IsLink {
				t.Fatalf("%+v: %v", m, err)
			}
		}
	})
}
