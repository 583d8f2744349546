package chunking

// A sieve looks through several stripes of data side by side, a lane to each.
// That is possible because a fingerprint depends only on its window. It only
// rules stripes out: restic/chunker finds the cut in those that remain.
type sieve struct {
	lanes, stripe int
	// suspects takes a window and then a stripe for each lane. It sets bit i if
	// there may be a cut after any byte of stripe i.
	suspects func(data []byte) uint64
}

// span is how many bytes s looks through in a round.
func (s sieve) span() int { return s.lanes * s.stripe }

// allSieves lists what this processor can run, widest first.
func allSieves(r *rabin) []sieve {
	return append(vectorSieves(r), sieve{lanes: 4, stripe: portableStripe, suspects: r.fourLanes})
}

// portableStripe weighs filling each lane's window against work past the cut.
const portableStripe = 512

// fourLanes is quick because each lane's table lookups hide the others' latency.
func (r *rabin) fourLanes(data []byte) uint64 {
	const a, b, c, d = 0, portableStripe, 2 * portableStripe, 3 * portableStripe
	round := (*[windowSize + 4*portableStripe]byte)(data)
	var fa, fb, fc, fd uint64
	for i := range windowSize {
		fa = r.push(fa, round[a+i])
		fb = r.push(fb, round[b+i])
		fc = r.push(fc, round[c+i])
		fd = r.push(fd, round[d+i])
	}
	mask := r.mask
	var found [4]uint64 // in memory, so that the tests below stay branches, seldom taken
	for i := range portableStripe {
		if fa = r.roll(fa, round[a+i], round[a+i+windowSize]); fa&mask == 0 {
			found[0] = 1 << 0
		}
		if fb = r.roll(fb, round[b+i], round[b+i+windowSize]); fb&mask == 0 {
			found[1] = 1 << 1
		}
		if fc = r.roll(fc, round[c+i], round[c+i+windowSize]); fc&mask == 0 {
			found[2] = 1 << 2
		}
		if fd = r.roll(fd, round[d+i], round[d+i+windowSize]); fd&mask == 0 {
			found[3] = 1 << 3
		}
	}
	return found[0] | found[1] | found[2] | found[3]
}
