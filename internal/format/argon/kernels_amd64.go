//go:build !purego

package argon

import "golang.org/x/sys/cpu"

// supportedKernels lists what this processor can run, fastest first.
func supportedKernels() (all []kernels) {
	if cpu.X86.HasAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512BW {
		all = append(all, kernels{"avx512", fillAVX512, refillAVX512, prefetch})
	}
	if cpu.X86.HasAVX2 {
		all = append(all, kernels{"avx2", fillAVX2, refillAVX2, prefetch})
	}
	return all
}
