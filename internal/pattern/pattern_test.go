package pattern

import (
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// ignored is what a walk would decide: nothing below an ignored directory is seen.
func ignored(s Set, file string) bool {
	for at := file; at != "."; at = path.Dir(at) {
		if s.Match([]byte(at), at != file, false) {
			return true
		}
	}
	return false
}

func TestAgreesWithGit(t *testing.T) {
	dir := t.TempDir()
	git := func(args ...string) string {
		command := exec.Command("git", args...)
		command.Dir, command.Env = dir, []string{"GIT_CONFIG_NOSYSTEM=1", "HOME=" + dir}
		out, err := command.Output()
		if err != nil {
			t.Fatalf("git %q: %v", args, err)
		}
		return string(out)
	}
	if _, err := exec.LookPath("git"); err != nil && os.Getenv("CI") == "" {
		t.Skip("git is not installed")
	}
	git("init", "-q")
	files := []string{
		"a.o", ".o", "keep.o", "b", "build/x", "build/keep.o", "src/build", "src/a.o", "src/b", "src/x/y/b", "src/x/a.c", "doc/src/b",
		"{a,b}", "#x", "!x", "sp ", " sp", "a1", "a]", "a-", "a[", "a*", "aab", "src-b",
	}
	for _, name := range files {
		if err := os.MkdirAll(filepath.Join(dir, path.Dir(name)), 0o755); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	for _, text := range []string{
		"*.o", "*.o\n!keep.o", "!keep.o\n*.o", "build", "build/", "/build", "/b", "src/b", "src/*", "src/**", "src/**\n!src/b", "**/b", "**",
		"src/**/b", "**/src/b", "*/b", "src/*/", "src/**/", "build/\n!build/keep.o", "*\n!*/\n!*.c", "a**b", "***/b", "src**", "?", "a?",
		"{a,b}", "#x", `\#x`, `\!x`, "b  ", `sp\ `, "sp ", " sp", "a[0-9]", "a[!0-9]", "a[^1]", "a[]]", "a[!]]", "a[-1]", "a[1-]", "a[[]",
		"a[[:digit:]]", "a[[:punct:]]", `a\*`, "src[!a]b", "src?b", "/", "!", "\n\n",
	} {
		file := filepath.Join(t.TempDir(), "exclude")
		if err := os.WriteFile(file, []byte(text+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		want := strings.Split(git("ls-files", "-z", "--others", "--ignored", "--exclude-from", file), "\x00")
		patterns, err := ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		s, _ := New(patterns)
		for _, name := range files {
			if got := ignored(s, name); got != slices.Contains(want, name) {
				t.Errorf("%q ignores %q = %v, and git says otherwise", text, name, got)
			}
		}
	}
}

func TestBytesThatAreNotUTF8StayDistinct(t *testing.T) {
	s, _ := New([]string{"caf\xe9*"})
	if !ignored(s, "caf\xe9s") || ignored(s, "caf\xe8s") || ignored(s, "caf\ufffds") {
		t.Error("the pattern does not tell one byte from another")
	}
}

func TestMalformedPatternsAreRefused(t *testing.T) {
	for _, text := range []string{"a[", `dir\`, "[[:nothing:]]", "[]"} {
		if _, err := New([]string{text}); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("a/**/[!x]*.o", "a/b/c.o")
	f.Fuzz(func(t *testing.T, text, name string) {
		if s, err := New([]string{text, "!" + text}); err == nil && text != "" && text[0] != '!' && s.Match([]byte(name), true, false) {
			t.Errorf("%q outlasts its own negation on %q", text, name)
		}
	})
}
