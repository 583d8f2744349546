package catalog

import "testing"

func TestRunsOfOneJobAreAlike(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"/dump-9.sql", "/dump-10.sql"}:                                                       true,
		{"/dump-Mon.sql", "/dump-Tue.sql"}:                                                    true,
		{"/dump-31May2026.sql", "/dump-01Jun2026.sql"}:                                        true,
		{"/tmp/tmp.qwertyuiop", "/tmp/tmp.A8fK20zzQp"}:                                        true,
		{"/tmp/backup.x7Kq2Z/home", "/tmp/backup.PqRsTu/home"}:                                true,
		{"/builds/3fa9c01", "/builds/b77e2d4"}:                                                true,
		{"/.zfs/snapshot/auto_2026-05-01_daily/a", "/.zfs/snapshot/auto_2026-05-02_weekly/a"}: true,
		{"/Pictures", "/docs"}:                                                                false,
		{"/my-pictures", "/my-letters"}:                                                       false,
		{"/data.MyPhotos", "/data.MyMusic"}:                                                   false,
		{"/ann-photos2024", "/ann-taxes2024"}:                                                 false,
		{"/money", "/monkey"}:                                                                 false,
	} {
		if got := (Origin{"host", pair[0]}).IsLike(Origin{"host", pair[1]}); got != want {
			t.Errorf("%s are alike = %v", pair, got)
		}
	}
}
