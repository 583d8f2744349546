package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/address"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/fs/fsys"
	"github.com/casstor/casstor/repo"
)

// checkReplacements checks the new disks of a repair.
func checkReplacements(c *cli.Context, disks ...string) error {
	for _, dir := range disks {
		if err := address.Check(dir); err != nil {
			return fmt.Errorf("--replacement: %w", err)
		}
	}
	return refuseDefaultPlace(c, disks)
}

// refuseDefaultPlace exists because a store makes a new repository where the default one
// is missing, and would report success.
func refuseDefaultPlace(c *cli.Context, disks []string) error {
	place, _ := defaultLocation() // without one, there is nothing to refuse
	placeInfo, _ := os.Stat(place)
	for _, dir := range disks {
		absolute, _ := filepath.Abs(dir)
		if info, _ := os.Stat(dir); absolute == place || os.SameFile(info, placeInfo) {
			return cmdline.UsageError(c, "%s is the default repository's place, where a store would make a new one if that disk were away; "+
				"choose another directory, and name it with --repo or CASSTOR_REPO", dir)
		}
	}
	return nil
}

func moreLosses(n int) string {
	switch n {
	case 0:
		return "no more losses"
	case 1:
		return "1 more loss"
	}
	return fmt.Sprint(n, " more losses")
}

func describeProtection(p *repo.Protection) string {
	text := fmt.Sprintf("parity %s: the weakest block survives %s", p.Parity, moreLosses(p.SurvivesLosses))
	if p.SurvivesLosses < 0 {
		text = fmt.Sprintf("parity %s: some data has too few shards to be read", p.Parity)
	}
	if p.WeakBlocks > 0 {
		text += fmt.Sprintf("\nlacking shards: %s, until a repair", display.Count(p.WeakBlocks, "block"))
	}
	if len(p.Away) > 0 {
		text += "\naway: " + display.Escape(strings.Join(p.Away, ", "))
	}
	return text
}

// noteSharedDevice catches the mount point whose disk was not mounted for init.
func (p *program) noteSharedDevice(disks []repo.Disk) {
	users := map[uint64]string{}
	for _, d := range disks {
		for _, id := range fsys.Identities([]string{d.Dir}) {
			if other, shared := users[id.Device]; shared {
				p.console.Note(fmt.Sprintf("%s and %s are on one file system, and would be lost together", other, d.Dir))
				return
			}
			users[id.Device] = d.Dir
		}
	}
}

func (p *program) printDisks(disks []repo.Disk) {
	t := p.newTable("DISK", "STATE")
	for _, d := range disks {
		state := "up"
		if d.Away != "" {
			state = "away: " + display.Escape(d.Away)
		}
		if d.Leaving {
			state = "leaving, " + state
		}
		t.row(display.Name(d.Dir), state)
	}
	t.end()
}

type protectionJSON struct {
	Parity         string   `json:"parity"`
	SurvivesLosses int      `json:"survives_losses"`
	WeakBlocks     int64    `json:"weak_blocks"`
	Away           []string `json:"away"`
}

func protectionAsJSON(p *repo.Protection) *protectionJSON {
	if p == nil {
		return nil
	}
	return &protectionJSON{p.Parity, p.SurvivesLosses, p.WeakBlocks, append([]string{}, p.Away...)}
}

type diskJSON struct {
	Dir     string `json:"dir"`
	Up      bool   `json:"up"`
	Leaving bool   `json:"leaving"`
	Reason  string `json:"reason,omitempty"`
}

func disksAsJSON(disks []repo.Disk) (out []diskJSON) {
	for _, d := range disks {
		out = append(out, diskJSON{d.Dir, d.Away == "", d.Leaving, d.Away})
	}
	return out
}

type overheadJSON struct {
	Parity   string  `json:"parity"`
	RawBytes int64   `json:"raw_bytes"`
	Overhead float64 `json:"overhead"`
}

func overheadAsJSON(s gc.Stats) *overheadJSON {
	if s.Parity == "" {
		return nil
	}
	return &overheadJSON{s.Parity, s.RawBytes, s.Overhead()}
}
