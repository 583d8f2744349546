//go:build !linux

package fsys

// MayLackChangeTimes knows only Linux's file systems.
func MayLackChangeTimes(string) bool { return false }
