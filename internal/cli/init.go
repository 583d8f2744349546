package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	locations "github.com/casstor/casstor/internal/backend/location"

	"github.com/dustin/go-humanize"
	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/console"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

func (p *program) initCommand() *cli.Command {
	return &cli.Command{
		Name:  "init",
		Usage: "make a repository",
		Description: `A directory must be new or empty. On a cluster, init makes the keyspaces NAME_data
and NAME_meta. The settings last for the repository's life.

Examples:
  casstor --repo /mnt/backup init --encrypt
  casstor --repo /mnt/backup init --block-size 1MiB --compression best
  casstor --repo /mnt/offsite init --like /mnt/backup
  casstor --repo s3://my-backups/laptop init --encrypt
  casstor --repo sftp://ann@nas/srv/backup init --encrypt
  casstor --repo cassandra://db1,db2/backups init --copies dc1=3,dc2=1
  casstor --repo /mnt/a/backup init --parity 2+1 --disk /mnt/b/backup --disk /mnt/c/backup`,
		Flags: append([]cli.Flag{
			cmdline.SwitchFlag("encrypt", "encrypt with a password, which every restore then needs"),
			&cli.StringFlag{Name: "block-size", Value: "128KiB", Usage: "the average `SIZE` of a block: a power of two from 4KiB to 4MiB"},
			&cli.StringFlag{Name: "compression", Value: "default", Usage: "the `LEVEL`: off, fast, default or best"},
			&cli.StringFlag{Name: "copies", Usage: "on a cluster, the `COUNT` of copies in each datacenter, or dc1=3,dc2=1 (default: 3, or the number of nodes)"},
			&cli.StringFlag{Name: "meta-copies", Usage: "the same `COUNT` for the metadata (default: no fewer than of the data)"},
			&cli.StringFlag{Name: "parity", Usage: "keep data in `K+M` shards on as many disks or nodes, and survive the loss of any M"},
			cmdline.RepeatedFlag("disk", "with --parity, keep shards in `DIR` as well as in the repository's own", new([]string)),
		}, secondRepoFlags("like", "take the block size and chunk boundaries of `REPO`, and encrypt if it is encrypted")...),
		Action: p.initRepo,
	}
}

func (p *program) initRepo(c *cli.Context) error {
	if c.NArg() > 0 {
		return cmdline.UsageError(c, "init takes no arguments; name the place with --repo")
	}
	where, isDefault, err := location(c)
	if err != nil {
		return err
	}
	options := repo.InitOptions{
		Compression: repo.Compression(c.String("compression")), Copies: c.String("copies"), MetaCopies: c.String("meta-copies"),
		Parity: c.String("parity"), Disks: repeated(c, "disk"),
	}
	if options.Parity != "" {
		if err := refuseDefaultPlace(c, append([]string{where}, options.Disks...)); err != nil {
			return err
		}
	}
	if options.BlockSize, err = parseBlockSize(c.String("block-size")); err != nil {
		return cmdline.UsageError(c, "%v", err)
	}
	if c.IsSet("like") {
		if c.IsSet("block-size") {
			return cmdline.UsageError(c, "--like and --block-size exclude each other")
		}
		if options.Like, err = p.openSecond(c, "like"); err != nil {
			return err
		}
		defer func() { _ = options.Like.Close() }()
		options.BlockSize = 0
	}
	if options.Password, err = p.firstPassword(c, options.Like); err != nil {
		return err
	}
	lacking := lackingParents(append([]string{where}, options.Disks...))
	r, err := repo.Init(c.Context, where, options)
	if err != nil {
		return err
	}
	defer func() { _ = r.Close() }()
	if isDefault && p.console.Quiet {
		p.sayCreatedDefault(where, r)
	} else if !isDefault && lacking != nil {
		p.console.Warn(strings.Join(lacking, " and ") + " had to be made too; if that is a typo, or a disk is not mounted, backups go to the wrong disk")
	}
	summary := display.Escape(createdMessage(where, r))
	s, err := repo.ReadStatus(c.Context, where)
	if err != nil {
		return fmt.Errorf("the repository was made, but: %w", err)
	}
	if s.Protection != nil {
		summary += "\n" + describeProtection(s.Protection)
		p.noteSharedDevice(s.Disks)
	} else if s.Nodes != nil {
		summary += "\ncopies: " + describeCopies(s)
		if options.Copies == "" {
			summary += " (" + explainDefaultCopies(s) + ")"
		}
	}
	printResult(p, p.out, struct {
		Repository string `json:"repository"`
		Encrypted  bool   `json:"encrypted"`
		Parity     string `json:"parity,omitempty"`
		copiesJSON
	}{where, r.Encrypted(), options.Parity, copiesAsJSON(s)}, summary)
	return nil
}

// firstPassword returns "" for a repository that is not to be encrypted.
func (p *program) firstPassword(c *cli.Context, like *repo.Repository) (string, error) {
	isImplied := !c.IsSet("encrypt") && like != nil && like.Encrypted()
	switch given, err := p.givenPassword(c); {
	case err != nil:
		return "", err
	case given.text == "":
	case c.Bool("encrypt") || isImplied:
		return given.text, p.checkNewPassword(given)
	default:
		return "", cmdline.UsageError(c, "a password was given without --encrypt, and would protect nothing")
	}
	if !c.Bool("encrypt") && !isImplied {
		return "", nil
	}
	typed, err := p.console.AskNewPassword(c.Context)
	if isImplied && errors.Is(err, console.ErrNoTerminal) {
		err = cmdline.UsageError(c, "one like an encrypted repository must be encrypted too, so give its password in CASSTOR_PASSWORD or with --password-file")
	}
	return typed, err
}

// lackingParents returns the directories that should hold these, and do not exist.
func lackingParents(dirs []string) (lacking []string) {
	for _, dir := range dirs {
		parent := filepath.Dir(filepath.Clean(dir))
		if _, err := os.Stat(parent); errors.Is(err, fs.ErrNotExist) && !locations.IsURL(dir) && !slices.Contains(lacking, parent) {
			lacking = append(lacking, parent)
		}
	}
	return lacking
}

// explainDefaultCopies says why there are so many copies, when no number was asked for.
func explainDefaultCopies(s repo.Status) string {
	const usual = 3
	nodes := map[string]int{}
	for _, n := range s.Nodes {
		nodes[n.Datacenter]++
	}
	var small []string
	for _, datacenter := range slices.Sorted(maps.Keys(nodes)) {
		switch n := nodes[datacenter]; {
		case s.Copies[datacenter] != min(n, usual):
			return "as the existing keyspaces have it"
		case n < usual:
			small = append(small, display.Name(datacenter)+" has only "+display.Count(int64(n), "node"))
		}
	}
	if small == nil {
		return "the default"
	}
	return fmt.Sprintf("the default is %d, but %s", usual, strings.Join(small, " and "))
}

func createdMessage(where string, r *repo.Repository) string {
	if r.Encrypted() {
		return fmt.Sprintf("created an encrypted repository at %s; without its password nothing can be restored", where)
	}
	return "created a repository at " + where
}

// parseBlockSize reads "128K" as 128KiB, since only powers of two are allowed.
func parseBlockSize(text string) (int, error) {
	size, err := humanize.ParseBytes(text)
	if err != nil || size == 0 || size > math.MaxInt32 {
		return 0, fmt.Errorf("the block size %q is not a size from 4KiB to 4MiB", text)
	}
	if binary, err := humanize.ParseBytes(strings.TrimRight(text, "bB") + "iB"); err == nil && binary <= math.MaxInt32 {
		size = binary
	}
	return int(size), nil
}
