//go:build linux || darwin

package chunking

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestReadsStayInsideTheData(t *testing.T) {
	const size = 64 << 10 // whole pages everywhere
	mapped, err := unix.Mmap(-1, 0, size+os.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(mapped) })
	if err := unix.Mprotect(mapped[size:], unix.PROT_NONE); err != nil {
		t.Fatal(err)
	}
	p, uncut, _ := rareCuts(t)
	for _, n := range edgeLengths(p) {
		data := mapped[size-n : size]
		copy(data, uncut)
		checkAgainstPlain(t, p, data)
	}
}
