package cli

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

func (p *program) forgetCommand() *cli.Command {
	var options gc.ForgetOptions
	var rules keepRules
	count := func(name, usage string, value *int) cli.Flag { return rules.count("keep-"+name, usage, value) }
	return &cli.Command{
		Name:      "forget",
		Usage:     "remove the versions that no rule keeps",
		ArgsUsage: "[NAME]",
		Description: `The rules apply to each name by itself: to NAME, those below it, or all. Run gc
to free the room; until then, undelete brings a version back.

It may keep more than the rules say, and lists why. A name's newest version, its
newest complete one and its newest with content always stay. Where hosts or sources
share a name, each that recurs is thinned by itself, and the last version of one that
was displaced stays for 90 days. Versions that came through a server push out older
ones no faster than the name's usual pace.

Examples:
  casstor forget --keep-daily 7 --keep-weekly 5 --keep-monthly 12 --dry-run
  casstor forget hosts --keep-within 30d --keep-tag release`,
		Flags: []cli.Flag{
			count("last", "keep the newest `N`", &options.Last),
			count("hourly", "keep one from each of the last `N` hours that have one", &options.Hourly),
			count("daily", "the same for `N` days", &options.Daily),
			count("weekly", "the same for `N` weeks, which begin on Monday", &options.Weekly),
			count("monthly", "the same for `N` months", &options.Monthly),
			count("yearly", "the same for `N` years", &options.Yearly),
			rules.within("keep-within", "keep all within `TIME`, such as 30d or 6mo, of the name's newest", (*units.Duration)(&options.Within)),
			cmdline.RepeatedFlag("keep-tag", "keep all with `TAG`", &options.Tags),
			&cli.StringFlag{Name: "time-zone", Value: "UTC", Usage: "count days in `ZONE`, such as Europe/Oslo or Local"},
			cmdline.BoolFlag("ignore-origins", "thin each name as one series, whatever its hosts and sources", &options.IgnoreOrigins),
			cmdline.BoolFlag("ignore-arrivals", "apply only the rules, even to versions that came through a server", &options.IgnoreArrivals),
			cmdline.BoolFlag("dry-run", "decide and say how much room would come back, but remove nothing", &options.DryRun),
			noEstimateFlag(),
		},
		Action: cmdline.WithArgs(0, 1, func(c *cli.Context) (err error) {
			if c.NArg() == 1 && c.Args().First() == "" { // an unset variable must not mean every name
				return cmdline.UsageError(c, "NAME is empty")
			}
			if !slices.ContainsFunc(c.LocalFlagNames(), func(name string) bool { return strings.HasPrefix(name, "keep-") }) {
				return cmdline.UsageError(c, "forget needs a rule, such as --keep-daily 7; to remove one version, use rm NAME@VERSION")
			}
			if options.Zone, err = time.LoadLocation(c.String("time-zone")); err != nil {
				return cmdline.UsageError(c, "%v", err)
			}
			for _, warning := range slices.Compact(rules.repeated) {
				p.console.Warn(warning)
			}
			return p.withRepo(c, nil, func(r *repo.Repository) error {
				decisions, err := gc.Forget(c.Context, r, c.Args().First(), options)
				if err != nil || (p.console.Quiet && !p.json) {
					return err
				}
				var gone []string
				for _, d := range decisions {
					if d.Reasons == nil {
						gone = append(gone, fmt.Sprintf("%s@%d", d.Name, d.Version))
					}
				}
				return p.printWithForecast(c, r, gone, func(f *forecastJSON) error { return p.printDecisions(decisions, options, f) })
			})
		}),
	}
}

type decisionJSON struct {
	jsonName
	Version  int64         `json:"version"`
	Time     string        `json:"time"`
	Keep     bool          `json:"keep"`
	Reasons  []string      `json:"reasons"`
	Host     string        `json:"host"`
	Source   string        `json:"source"`
	Estimate *forecastJSON `json:"estimate,omitempty"`
}

func (p *program) printDecisions(decisions []gc.Decision, options gc.ForgetOptions, forecast *forecastJSON) error {
	t, removed := p.newTable("VERSION", "TIME", "FATE", "WHY"), 0
	err := printAll(p, each(decisions), func(d gc.Decision) decisionJSON {
		row := decisionJSON{nameOf(d.Name), d.Version, jsonTime(d.Time), d.Reasons != nil, append([]string{}, d.Reasons...), d.Host, d.Source, nil}
		if !row.Keep {
			row.Estimate = forecast
		}
		return row
	}, func(d gc.Decision) {
		fate := "keep"
		if d.Reasons == nil {
			fate = "remove"
			removed++
		}
		t.row(shownVersion(d.Name, d.Version), d.Time.In(options.Zone).Format(time.DateTime), fate, display.Name(strings.Join(d.Reasons, ", ")))
	})
	t.end()
	if verb := map[bool]string{false: "removed", true: "would remove"}[options.DryRun]; !p.json {
		p.printf("%s %d of %s; times are in %s\n", verb, removed, display.Count(int64(len(decisions)), "version"), options.Zone)
	}
	return err
}
