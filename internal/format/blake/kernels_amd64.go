//go:build !purego

package blake

import "golang.org/x/sys/cpu"

// supportedKernels lists what this processor can run, fastest first.
func supportedKernels() []kernels {
	var all []kernels
	if cpu.X86.HasAVX2 && cpu.X86.HasAVX512F && cpu.X86.HasAVX512VL {
		all = append(all, kernels{name: "avx512", narrow: compress4AVX512, wide: compress8AVX512})
	}
	if cpu.X86.HasAVX2 {
		all = append(all, kernels{name: "avx2", narrow: compress4AVX2})
	}
	return append(all, kernels{name: "plain"})
}
