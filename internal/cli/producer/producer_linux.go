package producer

import (
	"bytes"
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// endWithParent has the system end the program if casstor is killed.
func endWithParent(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGTERM}
}

// descendants returns the processes below pid. A process group would be simpler, but a
// program outside the terminal's own group cannot ask for a password.
func descendants(pid int) (found []*os.Process) {
	children := map[int][]int{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if child, err := strconv.Atoi(entry.Name()); err == nil {
			parent := parentOf(child)
			children[parent] = append(children[parent], child)
		}
	}
	for queue := []int{pid}; len(queue) > 0; queue = queue[1:] {
		for _, child := range children[queue[0]] {
			// The handle is bound to one process, so the second look rules out a reused id.
			if process, err := os.FindProcess(child); err == nil && parentOf(child) == queue[0] {
				found, queue = append(found, process), append(queue, child)
			}
		}
		delete(children, queue[0])
	}
	return found
}

// parentOf returns 0 for a process that is gone.
func parentOf(pid int) int {
	stat, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/stat")
	// The state and the parent follow the name, which is in parentheses and may hold any.
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) < 2 {
		return 0
	}
	parent, _ := strconv.Atoi(string(fields[1]))
	return parent
}
