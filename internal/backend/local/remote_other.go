//go:build !linux

package local

func mayBeRemote(string) bool { return true }
