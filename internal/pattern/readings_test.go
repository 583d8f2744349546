package pattern

import (
	"slices"
	"testing"
)

func TestReadings(t *testing.T) {
	top := Top{Names: []string{"/var/www/site [2]", "hosts/web@3"}}
	for text, want := range map[string][]string{
		"*.log": nil, "build/": nil, "/a/b": nil, "*/b": nil, "**/b": nil, "site [2]": {`/site \[2]`},
		"hosts/web@3/a/": {"/a/"}, "!web@*/*.log": {"/*.log"}, "www/s*/a": {"/a"}, "a/../b": {"/b"}, "../b": nil,
		"hdfs://ann@node/hosts/web@3/a": {"/a", "/hosts/web@3/a"},
	} {
		if got, err := top.Readings(text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q reads as %q, %v; want %q", text, got, err, want)
		}
	}
}
