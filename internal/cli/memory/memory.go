// Package memory tunes the garbage collector to keep the process small.
package memory

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// How far the heap may grow between collections, in percent. Most of it is buffers and
// tables without pointers, so collecting often costs little.
const (
	UsualGarbage = 50
	// TableGarbage is for the commands that hold the id of every block.
	TableGarbage = 10
)

const (
	// usualCeiling leaves room within 128 MiB for all of the program's code, and libzstd's tables.
	// It holds while there is room under it for some garbage, and for the runtime's own memory.
	usualCeiling, runtimeMemory = 88 << 20, 10 << 20
	// smallHeap is what Argon2 takes anyway, so it is not worth a collection.
	smallHeap = 60 << 20
	// memoryCeiling leaves room within 256 MiB for the program's code.
	memoryCeiling = 208 << 20
	// crowdedHeap is the most live data that fits under it, with some garbage.
	crowdedHeap = 180 << 20
)

// LimitHeap keeps garbage from taking the process past the ceiling. It yields to a
// user's own setting.
func LimitHeap() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		followLiveHeap()
	}
}

// followLiveHeap sets the limit and the pace now, and again after each collection.
func followLiveHeap() {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	size := int64(live[0].Value.Uint64())
	debug.SetMemoryLimit(memoryLimit(size))
	if debug.SetGCPercent(garbagePercent(size)) == TableGarbage {
		debug.SetGCPercent(TableGarbage)
	}
	runtime.AddCleanup(new(*byte), func(struct{}) { followLiveHeap() }, struct{}{})
}

// garbagePercent lets a heap grow to smallHeap at least.
func garbagePercent(live int64) int {
	const runtimeMinimum = 4 << 20 // which the percentage scales too
	return max(int(100*smallHeap/max(live, runtimeMinimum))-100, UsualGarbage)
}

// memoryLimit gives way to a heap that does not fit, as the tables of a huge repository
// may not. A fixed limit would have the collector run without pause.
func memoryLimit(live int64) int64 {
	return min(max(usualCeiling, live+live/8+runtimeMemory), memoryCeiling+3*max(live-crowdedHeap, 0)/2)
}

// AllowGarbage yields to a user's own setting.
func AllowGarbage(percent int) {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}
