package store_test

import (
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/casstor/casstor/internal/testkit"
)

// withFakeClock runs a test whose clock moves only by catchUp and ageFiles. A store compares
// that clock with change times, which no call can set.
func withFakeClock(t *testing.T, test func(*testing.T)) {
	t.Parallel()
	synctest.Test(t, test)
}

// catchUp moves the fake clock forward to the file system's, plus ahead.
func catchUp(t *testing.T, ahead time.Duration) {
	t.Helper()
	fresh, err := os.Stat(t.TempDir())
	testkit.Must(t, err)
	time.Sleep(time.Until(fresh.ModTime().Add(ahead)))
}

// ageFiles makes the files written so far old enough to be trusted.
func ageFiles(t *testing.T) {
	t.Helper()
	catchUp(t, time.Minute)
}
