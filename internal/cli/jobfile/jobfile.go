// Package jobfile reads and checks the TOML file of "casstor run".
package jobfile

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/textfile"
	"github.com/casstor/casstor/internal/usage"
)

// File is a job file without mistakes. Its relative paths are meant from its directory.
type File struct {
	MetricsFile, LockFile string
	// Ping is for a run of all jobs.
	Ping         Ping
	Repositories []*Repository
	Jobs         []*Job
}

// Repository is a place that jobs use, and what opens it.
type Repository struct {
	Name, Location        string
	Password, Token       Secret
	IsServer, IsDirectory bool
	// Flags are global ones.
	Flags []string
	// absolute is where a directory is, from any working directory.
	absolute string
}

// Secret comes from a file or from a shell command, unless it is the zero value.
type Secret struct{ File, Command string }

// Ping has a URL, a file that holds one, or neither.
type Ping struct {
	URL  *url.URL
	File string
}

// Job has its parts in the order in which they run.
type Job struct {
	Name       string
	Repository *Repository
	Ping       Ping
	// Timeout is 0 for none.
	Timeout time.Duration

	Before []Hook
	Stores []Store
	After  []Hook
	CopyTo []*Repository
	Copy   Options
	// Forget, GC and Check are nil unless they are wanted.
	Forget, GC, Check *Options
	Finally           []Hook

	// Names are what is copied and thinned. The empty one is all.
	Names []catalog.Name
	// Reads are the files and directories that the stores need.
	Reads []string
}

// Hook is a shell command.
type Hook struct {
	Script string
	Line   int
}

// Options are a command's flags, each as --name=value.
type Options struct{ Flags []string }

// Store makes one version: of Source, of the output of Script, or else of the paths in its flags.
type Store struct {
	Name           catalog.Name
	Source, Script string
	Options
}

// Mistake is something wrong in a file. Its line is 0 if it has none.
type Mistake struct {
	Line int
	Text string
}

// Error has all of a file's mistakes, by line.
type Error struct {
	Path     string
	Mistakes []Mistake
}

func (*Error) Unwrap() error { return usage.Err }

func (e *Error) Error() string { return strings.Join(e.Messages(), "; ") }

// Messages returns one for each mistake.
func (e *Error) Messages() (messages []string) {
	for _, m := range e.Mistakes {
		if m.Line == 0 {
			messages = append(messages, e.Path+": "+m.Text)
		} else {
			messages = append(messages, fmt.Sprintf("%s, line %d: %s", e.Path, m.Line, m.Text))
		}
	}
	return messages
}

// DefaultPath returns the file that is meant if none is named. It may not exist.
func DefaultPath() string {
	if path := os.Getenv("CASSTOR_JOBS"); path != "" {
		return path
	}
	const system = "/etc/casstor/jobs.toml"
	config := os.Getenv("XDG_CONFIG_HOME")
	if !filepath.IsAbs(config) {
		home, err := os.UserHomeDir()
		if err != nil {
			return system
		}
		config = filepath.Join(home, ".config")
	}
	own := filepath.Join(config, "casstor", "jobs.toml")
	if _, err := os.Lstat(own); os.IsNotExist(err) {
		return system
	}
	return own
}

// Read returns an *Error for a file that has mistakes.
func Read(path string) (*File, error) {
	lines, err := textfile.ReadLines(path)
	if err != nil {
		return nil, fmt.Errorf("read the job file: %w", err)
	}
	dir, err := paths.Absolute(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("read the job file: %w", err)
	}
	file, mistakes := parse(strings.Join(lines, "\n"), dir)
	if mistakes != nil {
		slices.SortStableFunc(mistakes, func(a, b Mistake) int { return cmp.Compare(a.Line, b.Line) })
		return nil, &Error{path, slices.Compact(mistakes)}
	}
	return file, nil
}

// JobNames are in the file's order.
func (f *File) JobNames() (names []string) {
	for _, job := range f.Jobs {
		names = append(names, job.Name)
	}
	return names
}

// Select returns the named jobs in the file's order, or all for no names.
func (f *File) Select(names []string) ([]*Job, error) {
	known := f.JobNames()
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, usage.Errorf("%q is not one of the jobs %s%s", name, strings.Join(known, ", "), cmdline.Suggest(name, "", known))
		}
	}
	return slices.DeleteFunc(slices.Clone(f.Jobs), func(job *Job) bool { return len(names) > 0 && !slices.Contains(names, job.Name) }), nil
}
