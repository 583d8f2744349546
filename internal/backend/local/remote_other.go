//go:build !linux && !darwin

package local

func mayBeRemote(string) bool { return false }
