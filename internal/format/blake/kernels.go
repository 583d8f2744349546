package blake

const (
	maxLanes    = 8
	narrowLanes = 4
)

// A compressFunc runs BLAKE2b's compression function in each of its lanes over
// a positive number of consecutive 128-byte blocks. For every block it first
// adds 128 to the lane's counter. All of its lanes read, wanted or not.
// chain is indexed by word, then lane; final is all ones for a last block.
type compressFunc func(chain *[8][maxLanes]uint64, counter, final *[maxLanes]uint64, input *[maxLanes]*byte, blocks int)

// kernels are the routines of one instruction set. Without any, x/crypto does
// all the work.
type kernels struct {
	name   string
	narrow compressFunc // of narrowLanes
	wide   compressFunc // of maxLanes, or nil
}

func (k kernels) hasLanes() bool { return k.narrow != nil }

// lanes returns how many blocks can be hashed at once.
func (k kernels) lanes() int {
	if k.wide != nil {
		return maxLanes
	}
	return narrowLanes
}

// narrowest returns the quickest routine that covers the first busy lanes.
func (k kernels) narrowest(busy int) compressFunc {
	if busy > narrowLanes {
		return k.wide
	}
	return k.narrow
}
