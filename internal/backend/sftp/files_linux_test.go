package sftp_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/disk"
	"github.com/casstor/casstor/internal/backend/offsite"
	"github.com/casstor/casstor/internal/backend/offsite/offsitetest"
	"github.com/casstor/casstor/internal/backend/sftp/sftptest"
	"github.com/casstor/casstor/internal/testkit"
)

// direct leaves out the login, and starts the server with some options.
func direct(t *testing.T, options string) sftptest.Space {
	t.Parallel()
	return sftptest.New(t).Scripted("exec $server " + options)
}

func at(space sftptest.Space, name blob.Name) string { return filepath.Join(space.Dir, string(name)) }

func ignore(blob.Info) error { return nil }

func TestNewFilesTakeAfterTheConfig(t *testing.T) {
	for _, c := range []struct {
		umask     string
		file, dir fs.FileMode
	}{{"0", 0, 0o700}, {"0", 0o600, 0o700}, {"077", 0o660, 0o770 | fs.ModeSetgid}, {"077", 0o644, 0o755}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			space, owner := direct(t, "-u "+c.umask), os.Getuid()
			if c.file != 0 {
				config := at(space, blob.ConfigName)
				testkit.Write(t, config, nil)
				if testkit.IsRoot() {
					owner = 1234
					testkit.Must(t, errors.Join(os.Chown(config, owner, 99), os.Chown(space.Dir, owner, 99)))
				}
				testkit.Must(t, errors.Join(os.Chmod(config, c.file), os.Chmod(space.Dir, c.dir)))
			}
			s := connect(t, space)
			testkit.Must(t, errors.Join(write(t, s, blob.PackName(blob.NewID()), []byte("x")),
				s.Create(t.Context(), "names/a/1", nil, newDraft(), nil), s.Touch(t.Context(), "tmp/claim"), s.Close()))
			testkit.Must(t, filepath.Walk(space.Dir, func(path string, info fs.FileInfo, err error) error {
				testkit.Must(t, err)
				want := max(c.file, 0o600)
				if info.IsDir() {
					want = c.dir | fs.ModeDir
				}
				if uid := info.Sys().(*syscall.Stat_t).Uid; info.Mode() != want || int(uid) != owner {
					t.Errorf("%s has %v of user %d, want %v of %d", path, info.Mode(), uid, want, owner)
				}
				return nil
			}))
		})
	}
}

func TestChangesAreSyncedInOrder(t *testing.T) {
	log := filepath.Join(t.TempDir(), "log")
	space := direct(t, "-e -l DEBUG1 2>"+log)
	s, pack, draft := connect(t, space), blob.PackName(blob.NewID()), newDraft()
	testkit.Must(t, errors.Join(write(t, s, pack, []byte("x")), s.Create(t.Context(), "names/a/1", []byte("x"), draft, nil), s.Delete(t.Context(), "names/a/1")))
	synced := func(name blob.Name) string { return fmt.Sprintf("fsync %q", at(space, name)) }
	wantInOrder(t, string(testkit.Read(t, log)),
		synced(blob.DraftName(pack)), "posix-rename old", synced(pack[:len("packs/00")]),
		synced(draft), "hardlink old", synced("names/a"), fmt.Sprintf("remove name %q", at(space, "names/a/1")), synced("names/a"))
	wantInOrder(t, string(testkit.Read(t, log)), fmt.Sprintf("mkdir name %q", at(space, "names/a")), synced("names"), "hardlink old")
}

func wantInOrder(t *testing.T, log string, lines ...string) {
	t.Helper()
	rest := log
	for _, line := range lines {
		var found bool
		if _, rest, found = strings.Cut(rest, line); !found {
			t.Fatalf("%s is not in its place in\n%s", line, log)
		}
	}
}

func TestTouchTakesTheServersTime(t *testing.T) {
	space := direct(t, "")
	testkit.Write(t, at(space, "tmp/lease"), nil)
	testkit.SetTime(t, at(space, "tmp/lease"), 1000, 0)
	s := connect(t, space)
	testkit.Must(t, s.Touch(t.Context(), "tmp/lease"))
	if info, err := s.Stat(t.Context(), "tmp/lease"); err != nil || !info.Modified.After(time.Unix(1000, 0)) {
		t.Errorf("got %+v, %v", info, err)
	}
}

func TestOnlyATrueAbsenceIsOne(t *testing.T) {
	space := direct(t, "")
	testkit.Write(t, at(space, "names"), nil)
	testkit.Must(t, os.Symlink("unmounted", at(space, "packs")))
	s := connect(t, space)
	for dir, want := range map[blob.Name]string{"names": "not a directory", "packs": "leads nowhere"} {
		_, statErr := s.Stat(t.Context(), dir+"/a/1")
		_, _, readErr := s.Read(t.Context(), dir+"/a/1", make([]byte, 1), 0)
		for _, err := range []error{statErr, readErr, s.List(t.Context(), dir+"/a", ignore), s.Walk(t.Context(), dir, ignore)} {
			wantLasting(t, err, want)
		}
		wantLasting(t, s.Create(t.Context(), dir+"/a/1", nil, newDraft(), nil), "on the server")
	}
}

func TestOpenPackFollowsItsName(t *testing.T) {
	space, name := direct(t, ""), blob.PackName(blob.NewID())
	s := connect(t, space)
	for _, data := range []string{"first", "and the second"} {
		testkit.Write(t, at(space, name+".new"), []byte(data))
		testkit.Must(t, os.Rename(at(space, name+".new"), at(space, name)))
		wantContent(t, s, name, []byte(data))
	}
	testkit.Must(t, os.Remove(at(space, name)))
	if _, _, err := s.Read(t.Context(), name, make([]byte, 1), 0); !blob.IsAbsent(err) {
		t.Errorf("a deleted pack gave %v", err)
	}
}

func TestManyFilesFitTheServersDescriptors(t *testing.T) {
	t.Parallel()
	space, names := sftptest.New(t).Scripted("ulimit -n 512; exec $server"), map[blob.Name]bool{}
	for range 700 {
		for _, name := range []blob.Name{blob.PackName(blob.NewID()), blob.Name("packs/00/" + blob.NewID().String())} {
			testkit.Write(t, at(space, name), []byte(name))
			names[name] = true
		}
	}
	s := connect(t, space)
	for name := range names {
		wantContent(t, s, name, []byte(name))
	}
	testkit.Must(t, s.Walk(t.Context(), blob.PacksDir, func(file blob.Info) error {
		if !names[file.Name] || file.Size != int64(len(file.Name)) {
			t.Errorf("listed %+v", file)
		}
		delete(names, file.Name)
		return nil
	}))
	if len(names) > 0 {
		t.Errorf("%d files were not listed", len(names))
	}
}

func TestMissingDirectoriesAreMadeAgainUnlessAllIsGone(t *testing.T) {
	space := direct(t, "")
	testkit.Write(t, at(space, blob.ConfigName), nil)
	s := connect(t, space)
	for range 2 {
		testkit.Must(t, s.Create(t.Context(), "names/a/1", nil, newDraft(), nil))
		testkit.Must(t, errors.Join(os.RemoveAll(at(space, "names")), os.RemoveAll(at(space, blob.TmpDir))))
	}
	testkit.Must(t, os.Remove(at(space, blob.ConfigName)))
	wantLasting(t, s.Create(t.Context(), "names/a/1", nil, newDraft(), nil), "vanished")
	if made, _ := os.ReadDir(space.Dir); len(made) > 0 {
		t.Errorf("an empty mount point got %v", made)
	}
}

func TestReadOnlyAccount(t *testing.T) {
	space := direct(t, "-R")
	testkit.Write(t, at(space, "tmp/x"), []byte("x"))
	s := connect(t, space)
	wantContent(t, s, "tmp/x", []byte("x"))
	for _, err := range []error{write(t, s, blob.PackName(blob.NewID()), nil), s.Create(t.Context(), "keys/1", nil, newDraft(), nil), s.Delete(t.Context(), "tmp/x")} {
		wantLasting(t, err, "permission denied; the user needs")
	}
}

func TestFullDisk(t *testing.T) {
	space := direct(t, "")
	testkit.Must(t, os.Mkdir(space.Dir, 0o700))
	if err := unix.Mount("none", space.Dir, "tmpfs", 0, "size=1m"); err != nil {
		t.Skipf("it needs to mount a small disk: %v", err)
	}
	t.Cleanup(func() { testkit.Must(t, unix.Unmount(space.Dir, unix.MNT_DETACH)) })
	s, data := connect(t, space), make([]byte, 2<<20)
	testkit.Must(t, s.Create(t.Context(), "names/a/1", nil, newDraft(), nil))
	for _, err := range []error{write(t, s, blob.PackName(blob.NewID()), data), s.Create(t.Context(), "names/a/2", data, newDraft(), nil)} {
		if wantLasting(t, err, "make room"); !errors.Is(err, syscall.ENOSPC) {
			t.Errorf("%v is not ENOSPC", err)
		}
	}
	if err := s.Create(t.Context(), "names/a/1", data, newDraft(), nil); !errors.Is(err, backend.ErrExists) {
		t.Errorf("a record that exists gave %v", err)
	}
	wantNoDrafts(t, space)
}

// A limit on the size of files fails a write as a quota does, on a disk that has room.
func TestQuota(t *testing.T) {
	t.Parallel()
	space := sftptest.New(t).Scripted("trap '' XFSZ; ulimit -f 64; exec $server")
	wantLasting(t, write(t, connect(t, space), blob.PackName(blob.NewID()), make([]byte, 1<<20)), "quota")
	wantNoDrafts(t, space)
}

// A local writer that can only rename would replace the record, so one of the two has to stop the other.
func TestRivalsOnTheServerAreStoppedAndCanStopOurs(t *testing.T) {
	for options, stopsLinkers := range map[string]bool{"": false, "-P hardlink": true} {
		t.Run(options, func(t *testing.T) {
			space, rival := direct(t, options), disk.NewRecord{Rel: "names/a/1"}
			store, err := offsite.Create(t.Context(), connect(t, space), offsitetest.Impatient())
			testkit.Must(t, err)
			local := disk.Disk{Root: space.Dir}
			renamer, linker := rival.NewDraftPath(blob.ByRename), rival.NewDraftPath(blob.ByLink)
			tries := 0
			testkit.Must(t, store.PutClaimed(t.Context(), blob.Name(rival.Rel), nil, blob.NewID().Owner(), func() error {
				if tries++; tries > 1 {
					return nil
				}
				draft, err := local.NewRecordDraft(rival.NewDraftPath(blob.ByRename), nil)
				if err != nil {
					return err
				}
				defer draft.Discard()
				return rival.StopRivals(draft, blob.ByRename)
			}))
			if tries != 2 {
				t.Errorf("it took %d tries, so the rival did not find the draft", tries)
			}
			testkit.Must(t, errors.Join(local.Touch(renamer), local.Touch(linker), store.Delete(t.Context(), blob.Name(rival.Rel))))
			testkit.Must(t, store.PutIfAbsent(t.Context(), blob.Name(rival.Rel), nil))
			if local.SurelyHas(renamer) || local.SurelyHas(linker) == stopsLinkers {
				t.Errorf("the renamer's draft is there = %v, and the linker's = %v", local.SurelyHas(renamer), local.SurelyHas(linker))
			}
		})
	}
}
