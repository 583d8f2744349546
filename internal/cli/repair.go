package cli

import (
	"errors"
	"fmt"
	"reflect"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

func (p *program) repairCommand() *cli.Command {
	options := gc.RepairOptions{Wait: time.Minute}
	return &cli.Command{
		Name:  "repair",
		Usage: "rebuild what can be rebuilt, and drop corrupt blocks so that a store can replace them",
		Description: `It reads everything, and refuses stores meanwhile. It exits 4 while versions still
lack data. The next store of that data heals them, even if it looks unchanged.

With parity it first rebuilds lost and corrupt shards, within --limit-upload and
--limit-download. Those of a disk or node that is away are rebuilt only if it is
evicted. If one was away for any of the run, repair drops nothing and exits 3. It
also exits 3 if blocks still lack shards.

Examples:
  casstor repair; casstor store ~/Documents && casstor check
  casstor repair --evict /mnt/c/backup --replacement /mnt/d/backup`,
		Flags: []cli.Flag{
			waitForWritersFlag(&options.Wait),
			cmdline.RepeatedFlag("evict", "rebuild elsewhere the shards of `PLACE`, a disk or node, and never use it again", &options.Evict),
			cmdline.RepeatedFlag("replacement", "let the empty `DIR` take the place of an evicted disk", &options.Replacements),
		},
		Action: func(c *cli.Context) error {
			if err := checkReplacements(c, options.Replacements...); err != nil {
				return err
			}
			return p.maintain(c, 0, func(r *repo.Repository) error {
				var found findings
				options.Events = found.events(p, "reading", true)
				result, err := gc.Repair(c.Context, r, options)
				p.console.EndProgress()
				if errors.Is(err, repo.ErrIncomplete) {
					p.printRepaired(result, found, nil)
				} else if err == nil || (errors.Is(err, repo.ErrDamaged) && !reflect.ValueOf(result).IsZero()) {
					p.printRepaired(result, found, err)
				}
				return err
			})
		},
	}
}

type rebuiltJSON struct {
	RebuiltShards int64 `json:"rebuilt_shards"`
	RebuiltBytes  int64 `json:"rebuilt_bytes"`
}

func (p *program) printRepaired(r gc.RepairResult, found findings, verdict error) {
	var summary string
	var rebuilt *rebuiltJSON
	if r.Protection != nil {
		rebuilt = &rebuiltJSON{r.RebuiltShards, r.RebuiltBytes}
		summary = fmt.Sprintf("rebuilt %s (%s)\n", display.Count(r.RebuiltShards, "shard"), display.Bytes(r.RebuiltBytes))
	}
	if r.Protection == nil || len(r.Protection.Away) == 0 {
		summary += fmt.Sprintf("rebuilt the index, and dropped %s\n", display.Count(r.DroppedBlocks, "corrupt block"))
	}
	printResult(p, p.out, struct {
		DroppedBlocks int64 `json:"dropped_blocks"`
		*rebuiltJSON
		checkJSON
	}{r.DroppedBlocks, rebuilt, found.asJSON(r.CheckResult, verdict)}, summary+checkSummary(r.CheckResult, verdict))
}
