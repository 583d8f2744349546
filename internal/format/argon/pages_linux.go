package argon

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages spares a fault for every few blocks. It is only advice, and may fail.
func preferHugePages(blocks []block) {
	all := unsafe.Slice(&blocks[0][0], len(blocks)*len(block{}))
	skip := int(-uintptr(unsafe.Pointer(&all[0])) % uintptr(os.Getpagesize()))
	if skip < len(all) {
		_ = unix.Madvise(all[skip:], unix.MADV_HUGEPAGE)
	}
}
