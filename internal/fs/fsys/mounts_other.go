//go:build !linux

package fsys

// OwnMounts finds none: only Linux tells them from other mounts.
func OwnMounts() []Identity { return nil }
