//go:build !amd64 || purego

package chunking

func vectorSieves(*rabin) []sieve { return nil }
