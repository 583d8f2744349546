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

func TestNightlyJobWaitsForShares(t *testing.T) {
	if !regexp.MustCompile(`(?m)^After=.*\bremote-fs\.target\b`).Match(testkit.Read(t, "../../packaging/casstor-upkeep.service")) {
		t.Error("a missed run may start before network shares are mounted")
	}
}

func TestCrontabFindsTheInstalledProgram(t *testing.T) {
	table := regexp.MustCompile("(?s)```crontab\n(.*?)```").FindSubmatch(testkit.Read(t, "../../docs/nightly.md"))
	if table == nil {
		t.Fatal("the manual has no crontab")
	}
	program, err := exec.LookPath("casstor")
	testkit.Must(t, err)
	where := filepath.Join(t.TempDir(), "repo")
	output(t, casstor(t, where, "init"))
	// As cron does: settings are taken literally, on top of its own PATH.
	job := exec.CommandContext(t.Context(), "/bin/sh", "-c")
	job.Env = []string{"PATH=/usr/bin:/bin", "GORACE=atexit_sleep_ms=0"}
	onStage := strings.NewReplacer("/usr/local/bin", filepath.Dir(program), "/mnt/backup", where, `\%`, "%")
	for line := range strings.SplitSeq(strings.TrimSpace(onStage.Replace(string(table[1]))), "\n") {
		if command, isJob := strings.CutPrefix(line, "0 3 * * * "); isJob {
			job.Args = append(job.Args, command)
		} else {
			job.Env = append(job.Env, line)
		}
	}
	if said, err := job.CombinedOutput(); err != nil || len(said) > 0 {
		t.Errorf("the job ended with %v, and cron would mail %q", err, said)
	}
}
