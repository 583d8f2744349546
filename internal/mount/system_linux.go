package mount

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"

	"golang.org/x/sys/unix"
)

func checkFUSE() error {
	if _, err := os.Stat("/dev/fuse"); err != nil {
		return errors.New(`there is no /dev/fuse; run "modprobe fuse", or give the container that device`)
	}
	if _, err := fusermount(); err != nil && os.Geteuid() != 0 {
		return err
	}
	return nil
}

func fusermount() (string, error) {
	for _, name := range []string{"fusermount3", "/bin/fusermount3", "fusermount", "/bin/fusermount"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errors.New("there is no fusermount3; install the package fuse3")
}

// detach frees dir even while it is in use, as it is by any shell that stands in it.
func detach(dir string) error {
	// Whoever lets go last waits while the kernel drops every inode, which can take seconds.
	if held, err := unix.Open(dir, unix.O_PATH|unix.O_CLOEXEC, 0); err == nil {
		defer func() { go func() { _ = unix.Close(held) }() }()
	}
	err := unix.Unmount(dir, unix.MNT_DETACH)
	if errors.Is(err, unix.EINVAL) {
		return nil // somebody was quicker
	}
	helper, missing := fusermount()
	if !errors.Is(err, unix.EPERM) || missing != nil {
		return err
	}
	if said, err := exec.Command(helper, "-u", "-z", dir).CombinedOutput(); err != nil {
		return fmt.Errorf("%s (%w)", bytes.TrimSpace(said), err)
	}
	return nil
}
