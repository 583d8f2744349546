//go:build !amd64 || purego

package argon

func supportedKernels() []kernels { return nil }
