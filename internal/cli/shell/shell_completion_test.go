package shell

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

func TestACompletedLineMeansTheName(t *testing.T) {
	home := t.TempDir()
	t.Setenv("HOME", home)
	t.Setenv("USERPROFILE", home)
	for _, name := range []string{"a;b|c&d<e>f", "#first", `a 'b' "c" \d $e`} {
		path := filepath.Join(home, name)
		testkit.Write(t, path, nil)
		t.Chdir(home)
		for typed, want := range map[string]string{"": name, "'": name, `"`: name, "~/": "~/" + name} {
			line := "copyFromLocal " + typed
			added, _ := (&Shell{}).suggest(t.Context(), line)
			if words, err := splitLine(line + added); err != nil || !slices.Equal(words, []string{"copyFromLocal", want}) {
				t.Errorf("%s reads as %q, %v", line+added, words, err)
			}
		}
		testkit.Must(t, os.Remove(path))
	}
}
