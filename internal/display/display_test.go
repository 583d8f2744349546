package display

import "testing"

func TestName(t *testing.T) {
	for name, want := range map[string]string{
		"plain näme's": "plain näme's", "caf\xe9": `caf\xe9`, `caf\xe9`: `caf\\xe9`, "a\nb\t": `a\nb\t`,
		"\x1b[2J": `\x1b[2J`, "\u009b": `\u009b`, "\u202egnp.exe": `\u202egnp.exe`,
	} {
		if got := Name(name); got != want {
			t.Errorf("Name(%q) = %s, want %s", name, got, want)
		}
	}
}
