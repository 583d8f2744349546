//go:build !amd64 || purego

package blake

func supportedKernels() []kernels { return []kernels{{name: "plain"}} }
