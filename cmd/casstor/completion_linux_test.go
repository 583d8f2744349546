package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
	"github.com/casstor/casstor/store"
)

// Each stored file holds its name, so "cat" shows which one a completed word came to mean.
func TestCompletionInRealShells(t *testing.T) {
	cases := []struct{ typed, name string }{
		{`a`, "a two words"}, {`a\ t`, "a two words"}, {`'a t`, "a two words"}, {`"a t`, "a two words"}, {`"a "t`, "a two words"},
		{`b`, `b it's "so"`}, {`'b i`, `b it's "so"`}, {`"b it's`, `b it's "so"`}, {`b\ it\'s\ \"`, `b it's "so"`},
		{`c`, "c:d=e@f"}, {`c:`, "c:d=e@f"}, {`c:d=e@`, "c:d=e@f"}, {`c\:d`, "c:d=e@f"},
		{`d`, "d$(touch ran)`touch ran`!x"}, {`"d`, "d$(touch ran)`touch ran`!x"}, {`'d$(touch ran)`, "d$(touch ran)`touch ran`!x"},
		{`d\$\(t`, "d$(touch ran)`touch ran`!x"},
		{`e`, `e\n*[x]{a,b};&#~`}, {`e\\n`, `e\n*[x]{a,b};&#~`},
		{`f\ `, "f g/café"}, {`'f g/c`, "f g/café"}, {`'f g'/c`, "f g/café"},
	}
	r, where := testkit.NewRepo(t)
	for _, c := range cases {
		_, err := store.Stream(t.Context(), r, strings.NewReader(c.name), c.name, store.Options{})
		testkit.Must(t, err)
	}
	for name, start := range map[string][]string{
		"bash": {"source <(casstor completion bash)", "--norc"},
		"zsh":  {"bindkey -e; source <(casstor completion zsh)", "--no-rcs"},
		"fish": {"casstor completion fish | source", "--no-config"},
	} {
		t.Run(name, func(t *testing.T) {
			home := t.TempDir()
			testkit.Must(t, os.Symlink(where, filepath.Join(home, "my repo")))
			keys := start[0] + "\r"
			for i, c := range cases {
				tabs := "\t"
				if strings.Contains(c.name, "/") && !strings.Contains(c.typed, "/") {
					tabs = "\tc\t"
				}
				keys += fmt.Sprintf("casstor -r ~/'my repo' cat %s%s >out%d\r", c.typed, tabs, i)
			}
			shown := typeInto(t, home, keys+"exit\r", name, start[1])
			for i, c := range cases {
				if got, _ := os.ReadFile(filepath.Join(home, fmt.Sprint("out", i))); string(got) != c.name {
					t.Errorf("%s and Tab came to mean %q, want %q", c.typed, got, c.name)
				}
			}
			if _, err := os.Stat(filepath.Join(home, "ran")); err == nil {
				t.Error("a name was run as a command")
			}
			if t.Failed() {
				t.Logf("the terminal showed %q", shown)
			}
		})
	}
}

// typeInto runs an interactive shell until it exits, and returns what it showed.
func typeInto(t *testing.T, home, keys, shell string, args ...string) string {
	need.Programs(t, shell)
	// A quote that is left open would swallow the exit.
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	command := exec.CommandContext(ctx, shell, args...)
	command.Dir, command.Env = home, []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "TERM=xterm", "LANG=C.UTF-8", "GORACE=atexit_sleep_ms=0"}
	screen := onTerminal(t, command)
	_, err := screen.WriteString(keys)
	testkit.Must(t, err)
	shown, _ := io.ReadAll(screen) // a terminal ends with an error
	_ = command.Wait()             // its status is that of the last case
	return string(shown)
}
