package restore

import "testing"

func TestSystemDirectoriesAreKnown(t *testing.T) {
	for dir, want := range map[string]bool{
		"": true, "/etc": true, "/home": true, "/home/ann": true, "/user/ann": true,
		"/etc/nginx": false, "/home/ann/site": false, "/data": false, "/homework": false,
	} {
		if isSystemDir(dir) != want {
			t.Errorf("%q is a system directory = %v", dir, !want)
		}
	}
}
