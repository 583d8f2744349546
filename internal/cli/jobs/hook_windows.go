package jobs

import (
	"os"
	"os/exec"
	"syscall"
)

func shellCommand(script string) []string { return []string{"cmd", "/C", script} }

// detach keeps a Ctrl-C from ending a hook halfway through a cleanup.
func detach(command *exec.Cmd) {
	command.SysProcAttr.CreationFlags = syscall.CREATE_NEW_PROCESS_GROUP
}

func isHungUp(*os.File) bool { return false }
