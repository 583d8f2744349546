package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/fs/paths"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
	"github.com/casstor/casstor/store"
)

// looksLikeSecondSource reports whether name is a file on this machine that has nothing to
// do with source, as after "store a b" or a wildcard that the shell has expanded.
func looksLikeSecondSource(source, name string) bool {
	named, err := os.Stat(name)
	if err != nil {
		return false
	}
	stored, err := os.Stat(source)
	if err != nil || os.SameFile(stored, named) || (!stored.IsDir() && strings.HasSuffix(name, "/")) {
		return false
	}
	// As in "store db/dump.sql db", and "store /snapshot/etc /etc".
	absolute, _ := paths.Absolute(source)
	inSource := filepath.ToSlash(absolute) + "/"
	return !strings.Contains(inSource, "/"+strings.Trim(filepath.ToSlash(filepath.Clean(name)), "/")+"/")
}

// hasOrigin reports whether this job has stored under name before. It leaves errors to the store.
func hasOrigin(ctx context.Context, r *repo.Repository, host, source, name string) bool {
	c := catalog.Of((*repository.Repository)(r))
	place, err := c.Locate(ctx, name)
	if err != nil {
		return false
	}
	own := catalog.Origin{Host: host}
	if host == "" {
		own.Host, _ = os.Hostname()
	}
	if own.Source, err = paths.ResolveDotDot(source); err == nil {
		own.Source, _ = paths.Absolute(own.Source)
	}
	// An edit's record says what was stored where.
	asInside := " as " + strings.Join(append([]string{string(place.Head.Name)}, place.Inside...), "/")
	seen := 0
	for item, err := range c.Log(ctx, place.Head.Name) {
		if seen++; err != nil || item.Folder || seen > catalog.MaxLookBack {
			break
		}
		theirs, isInside := strings.CutSuffix(item.Source, asInside)
		if isInside == (len(place.Inside) > 0) && own.IsLike(catalog.Origin{Host: item.Host, Source: theirs}) {
			return true
		}
	}
	return false
}

// checkName warns of a NAME that was probably meant as something else.
func (p *program) checkName(ctx context.Context, r *repo.Repository, source, name string, options store.Options) error {
	if !looksLikeSecondSource(source, name) || hasOrigin(ctx, r, options.Host, source, name) {
		return nil
	}
	p.console.Warn(fmt.Sprintf("%s is not stored: store takes one SOURCE, and %[1]s is the NAME that %s gets in the repository", name, source))
	if options.DryRun {
		return nil
	}
	return options.Confirm(ctx, "Store it under that name all the same?")
}

// confirmOnce is Confirm that does not repeat a question that was answered with yes.
func (p *program) confirmOnce() func(context.Context, string) error {
	var agreed string
	return func(ctx context.Context, question string) error {
		if question == agreed {
			return nil
		}
		err := p.console.Confirm(ctx, question)
		if err == nil {
			agreed = question
		}
		return err
	}
}
