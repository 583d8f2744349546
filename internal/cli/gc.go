package cli

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/cassandra"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/memory"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

func waitForCleanupFlag(wait *time.Duration) cli.Flag {
	return units.DurationFlag("wait", "wait up to `TIME`, such as 1h, if gc, repair or upgrade is in the way", wait)
}

func waitForWritersFlag(wait *time.Duration) cli.Flag {
	return units.DurationFlag("wait", "wait up to `TIME` if a store, gc, repair or upgrade is in the way", wait)
}

func (p *program) gcCommand() *cli.Command {
	options := gc.Options{Wait: time.Minute}
	return &cli.Command{
		Name:  "gc",
		Usage: "free the room that no version needs",
		Description: `Run it after rm or forget; undelete then no longer brings those versions back.
If data that a version needs is missing, it deletes nothing and exits 4. If that version
is from a server's client, it still frees what only the other clients hold.

Stores go on meanwhile, and what they may rely on is left for the next gc. On disks with
parity or in format 1 it waits for them, and then refuses new ones until it is done.
On a cluster, stores take turns with each slice that it deletes.

Examples:
  casstor gc --dry-run
  casstor gc --wait 1h --window 2h`,
		Flags: []cli.Flag{
			units.DurationFlag("window", "end within `TIME`, waiting included; the next run goes on", &options.Window),
			waitForWritersFlag(&options.Wait),
			cmdline.BoolFlag("thorough", "free every unused byte, however much has to be repacked for it", &options.Thorough),
			cmdline.BoolFlag("dry-run", "say what would be freed", &options.DryRun),
		},
		Action: func(c *cli.Context) error {
			return p.maintain(c, 0, func(r *repo.Repository) error {
				options.Events = p.console.Messages()
				began := time.Now()
				result, err := gc.Run(c.Context, r, options)
				if err == nil || result.RemovedBlocks > 0 || result.RemovedBytes > 0 {
					p.printCleaned(r, result, time.Since(began), options.DryRun)
				}
				return err
			})
		},
	}
}

// maintain runs a command whose memory is one large table of ids.
func (p *program) maintain(c *cli.Context, mostArgs int, use func(*repo.Repository) error) error {
	if err := cmdline.WantArgs(c, 0, mostArgs); err != nil {
		return err
	}
	memory.AllowGarbage(memory.TableGarbage)
	return p.withRepo(c, nil, use)
}

func (p *program) printCleaned(in *repo.Repository, r gc.Result, took time.Duration, dryRun bool) {
	removed, freed := "removed", "freed"
	if dryRun {
		removed, freed = "would remove", "free"
	}
	summary := fmt.Sprintf("%s %s (%s) and %s %s", removed, display.Count(r.RemovedBlocks, "block"),
		display.Bytes(r.RemovedBytes), freed, display.Bytes(r.FreedBytes))
	if cluster, ok := backend.Find[*cassandra.Backend]((*repository.Repository)(in).Backend()); ok && r.RemovedBytes > 0 {
		if dryRun {
			summary += " at once; the nodes would return the room as they compact"
		} else {
			summary += " so far; the nodes return the room as they compact, or at once if each runs:\n  " + cluster.Location().ReclaimCommand()
		}
	}
	if !r.Complete {
		summary += "\nmore is left for the next gc"
	}
	printResult(p, p.out, struct {
		RemovedBlocks int64   `json:"removed_blocks"`
		RemovedBytes  int64   `json:"removed_bytes"`
		FreedBytes    int64   `json:"freed_bytes"`
		Complete      bool    `json:"complete"`
		Seconds       float64 `json:"seconds"`
	}{r.RemovedBlocks, r.RemovedBytes, r.FreedBytes, r.Complete, took.Seconds()}, summary)
}
