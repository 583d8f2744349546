//go:build linux || darwin

package blake

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// guarded returns at least size bytes between two pages that fault when read.
func guarded(t *testing.T, size int) []byte {
	page := os.Getpagesize()
	size = (size/page + 1) * page
	all, err := unix.Mmap(-1, 0, size+2*page, unix.PROT_NONE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Munmap(all) })
	data := all[page:][:size]
	if err := unix.Mprotect(data, unix.PROT_READ|unix.PROT_WRITE); err != nil {
		t.Fatal(err)
	}
	copy(data, noise(size))
	return data
}

func TestReadsStayInsideTheBlocks(t *testing.T) {
	data := guarded(t, 1<<16)
	eachPath(t, func(t *testing.T, h *Hasher, key *Key) {
		var mixed [][]byte
		for _, size := range edgeLengths() {
			first, last := data[:size], data[len(data)-size:]
			var same [][]byte
			for range maxLanes + 1 {
				same = append(same, last)
				checkGroup(t, h, key, same)
			}
			checkGroup(t, h, key, [][]byte{last, data, first})
			mixed = append(mixed, first, last)
			checkGroup(t, h, key, mixed)
		}
	})
}
