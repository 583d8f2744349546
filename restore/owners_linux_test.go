package restore_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
	"github.com/casstor/casstor/restore"
)

// A new file's owner is set only if it is wrong, and below a setgid directory it is not the user's.
func TestOwnersComeBackWhoeverNewFilesBelongTo(t *testing.T) {
	if !testkit.IsRoot() {
		need.Met(t, errors.New("only root can set owners"))
	}
	r, _ := testkit.NewRepo(t)
	source, random, ids := testkit.Dir(t), rand.New(rand.NewPCG(1, 0)), []int{0, 4242, 4243}
	for i := range 60 {
		path := filepath.Join(source, fmt.Sprint(i%3), fmt.Sprint(i))
		testkit.Write(t, path, testkit.Prose(uint64(i), random.IntN(3)*100))
		testkit.Must(t, os.Chown(path, ids[random.IntN(len(ids))], ids[random.IntN(len(ids))]))
	}
	storeAs(t, r, source, "x")
	for _, gid := range ids {
		parent := testkit.Dir(t)
		testkit.Must(t, errors.Join(os.Chown(parent, 0, gid), os.Chmod(parent, os.ModeSetgid|0o755)))
		restoreTo(t, r, "x", filepath.Join(parent, "out"), restore.Options{})
		testkit.WantSame(t, testkit.Snap(t, source), filepath.Join(parent, "out"))
	}
}
