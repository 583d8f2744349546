package main

import (
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

func TestCostlyTyposAreAskedAbout(t *testing.T) {
	dir := t.TempDir()
	testkit.Write(t, filepath.Join(dir, "tree", "file"), []byte("text"))
	output(t, casstor(t, filepath.Join(dir, "plain"), "init"))
	run := func(line string) *exec.Cmd {
		command := casstor(t, "repo", strings.Split(line, " ")...)
		command.Dir, command.Env = dir, append(command.Env, "CASSTOR_PASSWORD=a", "CASSTOR_NEW_PASSWORD=b")
		return command
	}
	for _, line := range []string{"init --encrypt", "store tree", "store tree", "store tree/file a", "store tree/file b", "cp a c", "rm c"} {
		output(t, run(line))
	}
	spare := regexp.MustCompile(`\w{12}`).FindString(output(t, run("key add")))
	state := func() string { return output(t, run("stats --json")) + output(t, run("key list")) }
	before := state()
	for line, question := range map[string]string{
		"rm tree": "Remove all 2 versions of tree?", "rm --all-versions tree/file": "Rewrite 2 versions?", "mv a b": "Join the two?",
		"undelete ": "Bring them all back?", "copy --to plain": "Copy all the same?",
		"key remove " + spare: "Remove the key of", "key passwd": "CASSTOR_NEW_PASSWORD holds?",
	} {
		command := run(line)
		screen := onTerminal(t, command)
		screen.await(question)
		_, err := screen.WriteString("\n")
		testkit.Must(t, err)
		screen.await("nothing was changed")
		wantExit(t, command, exitFailed)
	}
	if after := state(); after != before {
		t.Errorf("it was\n%s\nand became\n%s", before, after)
	}
	// One version is not asked about, so its answer is never read.
	for name, answer := range map[string]string{"tree": "y\n", "a": "n\n"} {
		command := run("rm " + name)
		screen := onTerminal(t, command)
		_, err := screen.WriteString(answer)
		testkit.Must(t, err)
		screen.await("removed " + name + "@1")
		wantExit(t, command, 0)
	}
}
