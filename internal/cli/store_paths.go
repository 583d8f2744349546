package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cancellable"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/fs/oserror"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/pattern"
	"github.com/casstor/casstor/internal/textfile"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// repeated returns the values of a cmdline.RepeatedFlag, if the command has it.
func repeated(c *cli.Context, flag string) []string {
	if values, ok := c.Generic(flag).(*cmdline.Repeated); ok {
		return *values
	}
	return nil
}

// selectedPaths is source for --path and --files-from.
func (p *program) selectedPaths(c *cli.Context, options store.Options) (storing, error) {
	switch {
	case c.IsSet("command") || c.Bool("tar"):
		return nil, cmdline.UsageError(c, "--path and --files-from do not go with --command or --tar")
	case c.NArg() == 0:
		return nil, cmdline.UsageError(c, "a NAME to store the paths under is needed")
	case c.NArg() > 1:
		return nil, cmdline.UsageError(c, "with --path or --files-from, the only argument is NAME; give each path a --path of its own")
	}
	selection := store.Selection{Named: repeated(c, "path"), Unlistable: map[string]error{}}
	var origins []string
	for _, list := range repeated(c, "files-from") {
		listed, err := cancellable.Call(c.Context, func() ([]string, error) { return p.readList(list, selection.Unlistable) })
		if err != nil {
			return nil, fmt.Errorf("read the list of paths: %w", err)
		}
		selection.Listed, origins = append(selection.Listed, listed...), append(origins, "those listed in "+listOrigin(list))
	}
	if origins != nil && len(selection.Named)+len(selection.Listed) == 0 {
		return nil, errors.New("there is no path to store")
	} else if origins != nil { // what a list holds changes from night to night, and the job stays the same
		for _, path := range selection.Named {
			absolute, _ := paths.Absolute(path) // the store reports a failure
			origins = append(origins, absolute)
		}
		options.Source = "paths " + strings.Join(slices.Compact(slices.Sorted(slices.Values(origins))), ", ")
	}
	return func(r *repo.Repository) (store.Result, error) {
		return store.Paths(c.Context, r, selection, c.Args().First(), options)
	}, nil
}

func listOrigin(list string) string {
	if info, err := os.Stat(list); list == "-" || err != nil || !info.Mode().IsRegular() {
		return "a stream"
	}
	absolute, _ := paths.Absolute(list) // it has been read
	return absolute
}

// readList warns of an empty list, which is what a failed program leaves.
func (p *program) readList(path string, listings pattern.Listings) (listed []string, err error) {
	var from io.Reader = p.stdin
	if path == "-" {
		path, err = "standard input", p.expectData()
	} else {
		var file *os.File
		if file, err = os.Open(path); err == nil {
			defer func() { _ = file.Close() }()
		}
		from = file
	}
	if err != nil {
		return nil, err
	}
	items, isExact, err := textfile.ReadList(from, path)
	for _, item := range items {
		if !isExact {
			listed = append(listed, pathsOnLine(item, listings)...)
		} else if item != "" {
			listed = append(listed, item)
		}
	}
	if err == nil && listed == nil {
		p.console.Warn(path + " lists no paths")
	}
	return listed, err
}

// pathsOnLine takes a line for the very name of a file if there is one, and else for what a person typed.
func pathsOnLine(line string, listings pattern.Listings) []string {
	exists := func(path string) bool {
		_, err := os.Lstat(path)
		return err == nil
	}
	if exists(line) {
		return []string{line}
	}
	if top, _, _ := strings.Cut(line, "/"); strings.HasPrefix(top, "#") && exists(top) {
		if _, err := os.Lstat(line); !oserror.LeadsNowhere(err) { // it may be a file, and no comment
			return []string{line}
		}
	}
	path := strings.TrimSpace(line)
	if path == "" || path[0] == '#' {
		return nil
	}
	if last := len(path) - 1; last > 1 && path[0] == path[last] && (path[0] == '"' || path[0] == '\'') {
		path = path[1:last]
	}
	if path, _ = cmdline.ExpandHome(path); !exists(path) {
		if matches := listings.Expand(path); matches != nil {
			return matches
		}
	}
	return []string{path}
}
