package clients

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"

	"github.com/gofrs/flock"

	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/textfile"
)

const maxFileSize = 64 << 20

// Read returns what the file at path says. Its error wraps fs.ErrNotExist if there is none.
func Read(path string) (*Roster, error) {
	r, _, err := read(path)
	return r, err
}

func read(path string) (r *Roster, info fs.FileInfo, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("read the clients file %s: %w", path, oserror.WithoutPath(err))
		}
	}()
	file, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = file.Close() }()
	if info, err = file.Stat(); err != nil {
		return nil, nil, err
	}
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return nil, nil, err
	} else if len(data) > maxFileSize {
		return nil, nil, errors.New("it is larger than 64 MiB")
	}
	r, err = parse(data)
	return r, info, err
}

func parse(data []byte) (*Roster, error) {
	lines, err := textfile.Lines(data)
	if err != nil {
		return nil, err
	}
	r, text := new(Roster), strings.Join(lines, "\n")
	if strings.TrimSpace(text) == "" { // as made ahead, to give it an owner
		return r, nil
	}
	// A misspelt read_only or quota must not pass unseen.
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(r); err != nil {
		if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
			return nil, fmt.Errorf("line %d: %w", 1+strings.Count(text[:min(int(syntax.Offset), len(text))], "\n"), err)
		}
		return nil, fmt.Errorf(`it is not as "casstor client add" writes it: %w`, err)
	} else if strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		return nil, errors.New("it has more after its closing brace")
	}
	return r, r.check()
}

// Update changes the file at path, or makes it, at once and durably. Others that do so take turns.
func Update(ctx context.Context, path string, change func(*Roster) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	lock := flock.New(path+".lock", flock.SetPermissions(0o644))
	if _, err := lock.TryLockContext(ctx, 20*time.Millisecond); err != nil {
		return fmt.Errorf("lock the clients file: %w", err)
	}
	defer func() { _ = lock.Close() }()
	r, old, err := read(path)
	if errors.Is(err, fs.ErrNotExist) {
		r, err = new(Roster), nil
	}
	if err == nil {
		err = change(r)
	}
	if err == nil {
		err = r.check()
	}
	if err != nil {
		return err
	}
	if err := write(path, r, old); err != nil {
		return fmt.Errorf("write the clients file: %w", err)
	}
	return nil
}

func write(path string, r *Roster, old fs.FileInfo) error {
	data, err := json.MarshalIndent(r, "", "  ")
	if err != nil {
		return err
	} else if len(data) >= maxFileSize {
		return errors.New("it would be larger than 64 MiB; grant fewer names")
	}
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".new-")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if _, err = draft.Write(append(data, '\n')); err == nil && old != nil {
		err = errors.Join(keepOwner(draft, old), draft.Chmod(old.Mode().Perm()))
	}
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	return paths.SyncDir(filepath.Dir(path))
}

// Watch follows a file's changes.
type Watch struct {
	Path string

	mu     sync.Mutex
	roster *Roster
	seen   fs.FileInfo
	readAt time.Time
	// hadClients tells a file that an editor is saving from one that was made ahead.
	hadClients bool
}

// Current returns what the file says now, which nobody may change. It never falls back on
// what the file said before, since that may let in a client that was removed.
func (w *Watch) Current() (_ *Roster, err error) {
	// An edit in place may leave the size and a coarse time as they were.
	const coarsest, pause = 3 * time.Second, 50 * time.Millisecond
	w.mu.Lock()
	defer w.mu.Unlock()
	now, err := os.Stat(w.Path)
	if err == nil && w.roster != nil && os.SameFile(now, w.seen) && now.ModTime().Equal(w.seen.ModTime()) && now.Size() == w.seen.Size() &&
		(w.readAt.Sub(now.ModTime()).Abs() > coarsest || time.Since(w.readAt) < pause) {
		return w.roster, nil
	}
	w.readAt = time.Now()
	if w.roster, w.seen, err = read(w.Path); err == nil && w.hadClients && w.roster.Clients == nil {
		err = fmt.Errorf("the clients file %s has become empty", w.Path)
	}
	if err != nil {
		w.roster = nil
		return nil, err
	}
	w.hadClients = w.hadClients || len(w.roster.Clients) > 0
	return w.roster, nil
}
