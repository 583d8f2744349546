//go:build !linux && !darwin

package disk

func mayBeRemote(string) bool { return false }
