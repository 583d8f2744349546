//go:build !linux

package argon

func preferHugePages([]block) {}
