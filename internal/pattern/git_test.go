package pattern

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

var askGit = flag.Bool("ask-git", false, "record git's answers anew")

// gitAnswers has the files that git ignores for each exclude file, so that the test needs no git.
const gitAnswers = "testdata/git.json"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func excludeFile(t *testing.T, text string) string {
	file := filepath.Join(t.TempDir(), "exclude")
	must(t, os.WriteFile(file, []byte(text+"\n"), 0o644))
	return file
}

func TestAgreesWithGit(t *testing.T) {
	files := []string{
		"a.o", ".o", "keep.o", "b", "build/x", "build/keep.o", "src/build", "src/a.o", "src/b", "src/x/y/b", "src/x/a.c", "doc/src/b",
		"{a,b}", "#x", "!x", "sp ", " sp", "a1", "a]", "a-", "a[", "a*", "aab", "src-b",
	}
	texts := []string{
		"*.o", "*.o\n!keep.o", "!keep.o\n*.o", "build", "build/", "/build", "/b", "src/b", "src/*", "src/**", "src/**\n!src/b", "**/b", "**",
		"src/**/b", "**/src/b", "*/b", "src/*/", "src/**/", "build/\n!build/keep.o", "*\n!*/\n!*.c", "a**b", "***/b", "src**", "?", "a?",
		"{a,b}", "#x", `\#x`, `\!x`, "b  ", `sp\ `, "sp ", " sp", "a[0-9]", "a[!0-9]", "a[^1]", "a[]]", "a[!]]", "a[-1]", "a[1-]", "a[[]",
		"a[[:digit:]]", "a[[:punct:]]", `a\*`, "src[!a]b", "src?b", "/", "!", "\n\n",
	}
	if *askGit {
		recordGitAnswers(t, files, texts)
	}
	recorded, err := os.ReadFile(gitAnswers)
	must(t, err)
	var answers map[string]string
	must(t, json.Unmarshal(recorded, &answers))
	for _, text := range texts {
		answer, known := answers[text]
		if !known {
			t.Fatalf("git was not asked about %q; run with -ask-git", text)
		}
		patterns, err := ReadFile(excludeFile(t, text))
		must(t, err)
		s, _ := New(patterns)
		for _, name := range files {
			if got := ignored(s, name); got != slices.Contains(strings.Split(answer, "|"), name) {
				t.Errorf("%q ignores %q = %v, and git says otherwise", text, name, got)
			}
		}
	}
}

func recordGitAnswers(t *testing.T, files, texts []string) {
	dir := t.TempDir()
	git := func(args ...string) string {
		command := exec.Command("git", args...)
		command.Dir, command.Env = dir, []string{"GIT_CONFIG_NOSYSTEM=1", "HOME=" + dir}
		out, err := command.Output()
		must(t, err)
		return string(out)
	}
	git("init", "-q")
	for _, name := range files {
		must(t, os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o755))
		must(t, os.WriteFile(filepath.Join(dir, name), nil, 0o644))
	}
	answers := map[string]string{}
	for _, text := range texts {
		listed := git("ls-files", "-z", "--others", "--ignored", "--exclude-from", excludeFile(t, text))
		answers[text] = strings.ReplaceAll(listed, "\x00", "|")
	}
	encoded, err := json.MarshalIndent(answers, "", "\t")
	must(t, err)
	must(t, os.WriteFile(gitAnswers, append(encoded, '\n'), 0o644))
}
