package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

func (p *program) repairCommand() *cli.Command {
	options := gc.RepairOptions{Wait: time.Minute}
	return &cli.Command{
		Name:  "repair",
		Usage: "rebuild the index, and drop corrupt blocks so that a store can replace them",
		Description: `It reads everything, and refuses stores meanwhile. It exits 4 while versions still
lack data. The next store of that data heals them, even if it looks unchanged.

Example:
  casstor repair; casstor store ~/Documents && casstor check`,
		Flags: []cli.Flag{spanFlag("wait", waitForWriters, &options.Wait)},
		Action: func(c *cli.Context) error {
			return p.upkeep(c, 0, func(r *repo.Repository) error {
				var found findings
				options.Events = found.events(p, "reading", true)
				result, err := gc.Repair(c.Context, r, options)
				p.console.endProgress()
				if err == nil || (errors.Is(err, repo.ErrDamaged) && result != gc.RepairResult{}) {
					conclude(p, p.out, struct {
						DroppedBlocks int64 `json:"dropped_blocks"`
						checkJSON
					}{result.DroppedBlocks, found.asJSON(result.CheckResult, err)}, fmt.Sprintf("rebuilt the index, and dropped %s\n%s",
						display.Count(result.DroppedBlocks, "corrupt block"), checkSummary(result.CheckResult, err)))
				}
				return err
			})
		},
	}
}
