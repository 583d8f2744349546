package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/address"
	locations "github.com/casstor/casstor/internal/backend/location"
	"github.com/casstor/casstor/internal/backend/served"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

// location returns where the repository is, and whether nobody said so.
func location(c *cli.Context) (where string, isDefault bool, err error) {
	if c.IsSet("repo") {
		return c.String("repo"), false, nil
	}
	return locationFromEnv()
}

func locationFromEnv() (where string, isDefault bool, err error) {
	if where = os.Getenv("CASSTOR_REPO"); where != "" {
		return where, false, nil
	}
	where, err = defaultLocation()
	return where, err == nil, err
}

func defaultLocation() (string, error) {
	data := os.Getenv("XDG_DATA_HOME")
	if !filepath.IsAbs(data) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("find the default repository: %w; name one with --repo", err)
		}
		data = filepath.Join(home, ".local", "share")
	}
	return filepath.Join(data, "casstor"), nil
}

// whenAbsent makes the default repository, for a command that may.
type whenAbsent func(ctx context.Context, where string, options repo.Options) (*repo.Repository, error)

// onRepo is the action of a command that only counts its arguments before it opens the repository.
func (p *program) onRepo(least, most int, absent whenAbsent, action repoAction) cli.ActionFunc {
	return cmdline.WithArgs(least, most, func(c *cli.Context) error {
		return p.withRepo(c, absent, func(r *repo.Repository) error { return action(c, r) })
	})
}

type repoAction func(*cli.Context, *repo.Repository) error

// withRepo opens the repository for the length of use. absent may be nil.
func (p *program) withRepo(c *cli.Context, absent whenAbsent, use func(*repo.Repository) error) error {
	if p.opened != nil {
		return use(p.opened)
	}
	where, isDefault, err := location(c)
	if err != nil {
		return err
	}
	options, err := p.linkOptions(c)
	if err != nil {
		return err
	}
	options.AskPassword = func(ctx context.Context) (_ string, err error) {
		p.typed, err = p.console.AskPassword(ctx, "Password")
		return p.typed, err
	}
	given, err := p.givenPassword(c)
	if err != nil {
		return err
	}
	options.Password = given.text
	r, err := repo.Open(c.Context, where, options)
	if errors.Is(err, repo.ErrNoRepository) && isDefault && absent != nil {
		r, err = absent(c.Context, where, options)
	}
	if err != nil {
		return err
	}
	defer p.closeRepo(r)
	p.warnOfAddress(where)
	p.warnOfGuessablePassword(given, r)
	return adviseOfGrant(r, use(r))
}

// closeRepo speaks even with --quiet, which must not hide a dead disk.
func (p *program) closeRepo(r *repo.Repository) {
	if reason := r.ReducedProtection(); reason != "" {
		p.console.Say("protection is reduced until a repair: " + reason)
	}
	for _, warning := range r.Warnings() {
		p.console.Warn(warning.Error())
	}
	_ = r.Close() // all that matters is durable by then
}

// adviseOfGrant is for a server's client, which cannot tell what is lost from what it may not see.
func adviseOfGrant(r *repo.Repository, err error) error {
	if !errors.Is(err, repo.ErrMissing) || !(*repository.Repository)(r).IsServed() {
		return err
	}
	return fmt.Errorf(`%w; if the administrator's "casstor check" finds no damage, somebody else has stored this version, `+
		`and "casstor client grant" lets this client read it`, err)
}

// warnOfAddress is for a repository that has opened.
func (p *program) warnOfAddress(where string) {
	if reading, _ := address.Reading(where); reading != "" && !locations.IsURL(where) {
		p.console.Warn("the repository's location reads as " + reading + ", but it is a folder of that name below the working directory " +
			"of this machine; move it, or put ./ before it if that is meant")
	}
}

// createDefault encrypts the repository if a password is at hand.
func (p *program) createDefault(ctx context.Context, where string, options repo.Options) (*repo.Repository, error) {
	if err := p.checkNewPassword(*p.given); err != nil {
		return nil, err
	}
	r, err := repo.Init(ctx, where, repo.InitOptions{Password: options.Password})
	if err == nil {
		p.sayCreatedDefault(where, r)
		err = r.Close()
	}
	if err != nil && !errors.Is(err, repo.ErrExists) { // another store may have been quicker
		return nil, err
	}
	return repo.Open(ctx, where, options)
}

// sayCreatedDefault speaks even when quiet: a job that lacks its CASSTOR_REPO would
// otherwise fill a second repository unseen.
func (p *program) sayCreatedDefault(where string, r *repo.Repository) {
	p.console.Say("neither --repo nor CASSTOR_REPO is set, so casstor " + createdMessage(where, r))
}

// linkOptions are those that all of a command's repositories share.
func (p *program) linkOptions(c *cli.Context) (repo.Options, error) {
	options, err := limitOptions(c)
	if err == nil {
		options.CacheDir, options.CacheSize, err = cacheFlags(c)
	}
	if err == nil && c.IsSet("token-file") && p.token == "" {
		p.token, err = served.ReadToken(c.String("token-file"))
	}
	options.Waiting, options.Token = p.console.Warn, p.token
	return options, err
}

func limitOptions(c *cli.Context) (options repo.Options, err error) {
	if options.LimitUpload, err = units.Rate(c, "limit-upload"); err == nil {
		options.LimitDownload, err = units.Rate(c, "limit-download")
	}
	return options, err
}
