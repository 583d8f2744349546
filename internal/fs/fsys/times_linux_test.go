package fsys

import (
	"testing"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/tree"
)

func TestNanosecondsOutOfRangeAreCarried(t *testing.T) {
	for nsec, want := range map[int64]tree.Time{
		-900_000_000:  {Sec: 6, Nsec: 100_000_000},
		999_999_999:   {Sec: 7, Nsec: 999_999_999},
		1_000_000_000: {Sec: 8},
		1<<30 - 1:     {Sec: 8, Nsec: 73_741_823},
	} {
		odd := unix.Timespec{Sec: 7, Nsec: nsec}
		if info := infoOf(&unix.Stat_t{Mtim: odd, Ctim: odd}); info.ModTime != want || info.ChangeTime != want {
			t.Errorf("%d ns gave %v and %v, want %v", nsec, info.ModTime, info.ChangeTime, want)
		}
	}
}
