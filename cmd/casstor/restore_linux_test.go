package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

func TestRestoreAsksAtATerminal(t *testing.T) {
	_, dir := testkit.NewRepo(t)
	site := filepath.Join(t.TempDir(), "site")
	testkit.Write(t, filepath.Join(site, "index"), nil)
	output(t, casstor(t, dir, "store", site, "--exclude", "videos/"))
	for warning, c := range map[string]struct {
		dest, victim string
		flags        []string
	}{
		"--keep-excluded":  {site, "videos/film", nil},
		"protects nothing": {site, "uploads/photo", []string{"--exclude", "upload"}},
		"of its own":       {t.TempDir(), "site/index", nil},
	} {
		victim := filepath.Join(c.dest, c.victim)
		testkit.Write(t, victim, nil)
		for _, try := range []struct {
			answer string
			code   int
		}{{"\n", exitFailed}, {"y\n", 0}} {
			command := casstor(t, dir, append([]string{"restore", "site", c.dest, "--overwrite", "--delete"}, c.flags...)...)
			screen := onTerminal(t, command)
			screen.await(warning)
			screen.await("[y/N] ")
			_, err := screen.WriteString(try.answer)
			testkit.Must(t, err)
			wantExit(t, command, try.code)
			if _, err := os.Stat(victim); (err == nil) != (try.code != 0) {
				t.Errorf("after the answer %q, %s gives %v", try.answer, c.victim, err)
			}
		}
	}
}
