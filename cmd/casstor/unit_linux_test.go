package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

func TestNightlyJobChecksEvenAfterAFailure(t *testing.T) {
	unit := testkit.Read(t, "../../packaging/casstor-upkeep.service")
	if !bytes.Contains(testkit.Read(t, "../../docs/nightly.md"), unit) {
		t.Error("the manual shows another unit")
	}
	line := regexp.MustCompile(`(?s)\nExecStart=sh -c '(.*?)'`).FindSubmatch(unit)
	if line == nil {
		t.Fatal("the unit runs no script")
	}
	script := strings.NewReplacer("$$", "$", "%%", "%", "\\\n", " ").Replace(string(line[1])) // as systemd does
	where := filepath.Join(t.TempDir(), "repo")
	output(t, casstor(t, where, "init"))
	for keep, want := range map[string]int{"--keep-daily 7": 0, "--keep-daly 7": exitUsage} {
		job := exec.CommandContext(t.Context(), "sh", "-c", script)
		job.Env = append(os.Environ(), "CASSTOR_REPO="+where, "KEEP="+keep, "GORACE=atexit_sleep_ms=0")
		if said, _ := job.CombinedOutput(); job.ProcessState.ExitCode() != want || !bytes.Contains(said, []byte("checked")) {
			t.Errorf("with %s the job ended with %v:\n%s", keep, job.ProcessState, said)
		}
	}
}
