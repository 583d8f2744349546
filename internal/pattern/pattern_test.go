package pattern

import (
	"path"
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

func TestBytesThatAreNotUTF8StayDistinct(t *testing.T) {
	s, _ := New([]string{"caf\xe9*"})
	if !ignored(s, "caf\xe9s") || ignored(s, "caf\xe8s") || ignored(s, "caf\ufffds") {
		t.Error("the pattern does not tell one byte from another")
	}
}

func TestTextThatLooksTheSameMatches(t *testing.T) {
	const composed, decomposed = "\u00e9", "e\u0301"
	for _, inPattern := range []string{composed, decomposed} {
		for _, inName := range []string{composed, decomposed} {
			for _, text := range []string{"caf" + inPattern, "/caf" + inPattern + "/", "*" + inPattern, "caf[x" + inPattern + "]", "caf?"} {
				s, err := New([]string{text})
				if must(t, err); !ignored(s, "caf"+inName+"/menu") {
					t.Errorf("%+q does not match %+q", text, "caf"+inName)
				}
			}
		}
	}
	if s, _ := New([]string{"caf" + composed}); ignored(s, "cafe") || ignored(s, "cafe\u0300") {
		t.Error("the pattern matches text that looks different")
	}
	if s, _ := New([]string{"cafe*"}); !ignored(s, "caf"+decomposed) {
		t.Error("the pattern does not match the bytes that it spells")
	}
}

func TestSlashesReadAsInAPath(t *testing.T) {
	for _, text := range []string{"a//b", ".//a/b//", "//a/./b", "././a/b/."} {
		if s, _ := New([]string{text}); !ignored(s, "a/b/c") || ignored(s, "a/c") {
			t.Errorf("%q does not mean a/b", text)
		}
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
