package cli

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	locations "github.com/casstor/casstor/internal/backend/location"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/repo"
)

func (p *program) statusCommand() *cli.Command {
	return &cli.Command{
		Name:  "status",
		Usage: "show the disks or nodes, how many may be lost, and whether anybody is writing",
		Description: `It needs no password, and exits 1 if too many nodes are down for a store to work.

Example:
  casstor --repo cassandra://db1/backups status`,
		Action: func(c *cli.Context) error {
			where, _, err := location(c)
			if err = errors.Join(cmdline.WantArgs(c, 0, 0), err); err != nil {
				return err
			}
			s, err := repo.ReadStatus(c.Context, withTokenFile(where, c.String("token-file")))
			if err != nil {
				return err
			}
			if p.warnOfAddress(where); p.json {
				p.printf("%s\n", toJSON(statusAsJSON(s)))
			} else {
				p.printStatus(s, locations.IsURL(where))
			}
			for _, warning := range s.Warnings {
				p.console.Warn(warning)
			}
			if s.UsableAfterLosses < 0 && s.Disks != nil {
				return errors.New("too many disks are away or read-only for a store to work")
			} else if s.UsableAfterLosses < 0 {
				return errors.New("too many nodes are down for the repository to be used")
			}
			return nil
		},
	}
}

// withTokenFile puts the flag into a server's URL, which is all that ReadStatus takes.
func withTokenFile(where, path string) string {
	if l, err := locations.Parse(where); err != nil || !locations.IsServer(l) || path == "" {
		return where
	}
	server, options, _ := strings.Cut(where, "?")
	return server + "?token-file=" + strings.ReplaceAll(url.QueryEscape(path), "+", "%20") + "&" + options
}

func (p *program) printStatus(s repo.Status, isURL bool) {
	t := p.newTable("DATACENTER", "RACK", "NODE", "STATE")
	for _, n := range s.Nodes {
		t.row(display.Name(n.Datacenter), display.Name(n.Rack), n.Address, map[bool]string{true: "up", false: "down"}[n.Up])
	}
	t.end()
	if s.Format == int(repository.FirstFormat) {
		p.printf("format: 1, which casstor upgrade takes to 2\n")
	}
	if s.Protection == nil {
		p.printf("copies: %s\n", describeCopies(s))
	}
	switch losses := display.Count(int64(s.SurvivesLosses), "more lost node"); {
	case s.Protection != nil:
		p.printDisks(s.Disks)
		p.printf("%s\n", describeProtection(s.Protection))
		if s.UsableAfterLosses >= 0 {
			p.printf("stores: work, and survive %s\n", moreLosses(s.UsableAfterLosses))
		}
	case s.Nodes == nil && isURL:
		p.printf("survives: what the server's own storage does\n")
	case s.Nodes == nil:
		p.printf("survives: nothing, if its one disk is lost\n")
	case s.SurvivesLosses < 0:
		p.printf("survives: nothing more; some data is on no node that is up\n")
	case s.UsableAfterLosses < 0:
		p.printf("survives: %s, but cannot be used now\n", losses)
	default:
		p.printf("survives: %s, and stays usable after %d\n", losses, s.UsableAfterLosses)
	}
	switch a := s.Activity; {
	case a == nil:
		p.printf("writers: unknown\n")
	case a.Cleaning && s.Format > int(repository.FirstFormat) && s.Nodes == nil && s.Protection == nil:
		p.printf("writers: %s, and gc, repair or upgrade is running\n", map[bool]string{false: "none", true: "at least one"}[a.Writing])
	case a.Cleaning:
		p.printf("writers: refused, as gc, repair or upgrade is running\n")
	case !a.Writing:
		p.printf("writers: none\n")
	case a.Writers == nil:
		p.printf("writers: at least one\n")
	default:
		p.printf("writers: %d\n", len(a.Writers))
		for _, w := range a.Writers {
			p.printf("  %s, process %d, since %s\n", display.Name(w.Host), w.PID, localTime(w.Started))
		}
	}
}

func describeCopies(s repo.Status) string {
	describe := func(copies map[string]int) string {
		var parts []string
		for _, datacenter := range slices.Sorted(maps.Keys(copies)) {
			if part := fmt.Sprint(copies[datacenter]); len(copies) == 1 {
				parts = append(parts, part)
			} else {
				parts = append(parts, display.Name(datacenter)+"="+part)
			}
		}
		return strings.Join(parts, ",")
	}
	return fmt.Sprintf("%s of the data, %s of the metadata", describe(s.Copies), describe(s.MetaCopies))
}
