package address

import (
	"runtime"
	"strings"
	"testing"
)

func TestCheck(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("drives and shares are directories there")
	}
	for want, paths := range map[string][]string{
		"sftp://user@host:port/path": {
			"sftp:u@host:/b", "SFTP:host:b", "sftp://u:hunter2@host/b", "ssh://u@host:22/./b", "u@host:b", "host:", "u:hunter2@host:b",
			"u@[::1]:b", "10.0.0.12:22/b", "my drive:backups", "u@nas-20260501-03:00",
		},
		"s3://BUCKET/PREFIX": {"s3:host/b", "s3://b", "s3:https://key:hunter2@host/b"},
		"cannot use":         {"rest:https://u:hunter2@host/", "b2:bucket:b", "rclone:remote:b", ":sftp,pass=hunter2:b", "https://host/b", "a/b://c"},
		"its path alone":     {"local:/b", "file:///b"},
		"keeps no":           {"hdfs://namenode/b"},
		"Windows":            {`\\nas\b`, "//no-such-server/b", `D:\b`, "D:/b"},
		"not expanded":       {"~", "~/b", "~ann/b", "$HOME/b", "${HOME}/b", "%USERPROFILE%/b"},
	} {
		for _, path := range paths {
			if err := Check(path); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%s gave %v, want %q and no password", path, err, want)
			}
		}
	}
	for _, path := range []string{
		"b", "./u@host:b", "/mnt/u@host:b", "a/b:c", "../s3:b", "me@laptop", "//dev/b", "///b", "b~", "./~/b",
		"backup-2026-05-01T03:00:15", "Backups: photos",
	} {
		if err := Check(path); err != nil {
			t.Errorf("%s gave %v", path, err)
		}
	}
}
