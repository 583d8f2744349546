package cli

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/server/clients"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/repo"
)

func (p *program) clientCommand() *cli.Command {
	var granted []string
	limits := func() []cli.Flag {
		return []cli.Flag{
			clientsFlag(),
			&cli.StringFlag{Name: "quota", Usage: "refuse what would take the client past `SIZE` in the repository, such as 500GiB, or 0 for no limit"},
			cmdline.SwitchFlag("read-only", "let it list and restore, but not store"),
		}
	}
	return &cli.Command{
		Name:        "client",
		Usage:       "manage who may use a server",
		Description: "A change to the clients file counts at once, without a restart of the server.",
		Subcommands: []*cli.Command{{
			Name: "add", Usage: "add a client, and print its token, which is shown only this once", ArgsUsage: "NAME",
			Description: "Examples:\n  casstor client add web1 --clients clients.json --quota 500GiB > web1.token\n" +
				"  casstor client add web1-rebuilt --clients clients.json --grant hosts/web1",
			Flags:  append(limits(), cmdline.RepeatedFlag("grant", `do as "client grant" does for `+"`PATH`", &granted)),
			Action: onClients(1, 1, func(c *cli.Context, path string) error { return p.addClient(c, path, granted) }),
		}, {
			Name: "list", Usage: "list the clients", Flags: []cli.Flag{clientsFlag()},
			Description: "Example:\n  casstor client list --clients clients.json --json",
			Action:      onClients(0, 0, p.listClients),
		}, {
			Name: "remove", Usage: "shut a client out; its backups stay", ArgsUsage: "NAME", Flags: []cli.Flag{clientsFlag()},
			Description: "Example:\n  casstor client remove web1 --clients clients.json",
			Action:      onClients(1, 1, p.removeClient),
		}, {
			Name: "grant", Usage: "let a client use names that it was not the first to use", ArgsUsage: "NAME PATH...", Flags: []cli.Flag{clientsFlag()},
			Description: "A PATH is a name, or a folder, which stands for the names that it has now. This opens\nthe repository, so it needs the password.\n\n" +
				"Example:\n  casstor client grant web1-rebuilt hosts/web1 --clients clients.json",
			Action: onClients(2, math.MaxInt, p.grantToClient),
		}, {
			Name: "set", Usage: "change a client's quota, or whether it is read-only", ArgsUsage: "NAME", Flags: limits(),
			Description: "Examples:\n  casstor client set web1 --clients clients.json --quota 1TiB\n  casstor client set web1 --clients clients.json --read-only=false",
			Action:      onClients(1, 1, p.setClient),
		}},
	}
}

func onClients(least, most int, action func(c *cli.Context, path string) error) cli.ActionFunc {
	return cmdline.WithArgs(least, most, func(c *cli.Context) error {
		path, err := clientsPath(c)
		if err != nil {
			return err
		}
		return action(c, path)
	})
}

type clientJSON struct {
	Name       string   `json:"name"`
	Created    string   `json:"created"`
	QuotaBytes int64    `json:"quota_bytes"`
	ReadOnly   bool     `json:"read_only"`
	Granted    []string `json:"granted"`
}

type newClientJSON struct {
	clientJSON
	Token string `json:"token"`
}

func describeClient(c *clients.Client) clientJSON {
	granted := []string{}
	for _, grant := range c.Grants {
		if !grant.IsFolder {
			granted = append(granted, grant.Name)
		}
	}
	slices.Sort(granted)
	return clientJSON{c.Name, jsonTime(c.Created), c.Quota, c.ReadOnly, granted}
}

func applyLimits(c *cli.Context, client *clients.Client) (err error) {
	if client.Quota, err = units.Size(c, "quota", client.Quota); c.IsSet("read-only") {
		client.ReadOnly = c.Bool("read-only")
	}
	return err
}

func (p *program) addClient(c *cli.Context, path string, granted []string) error {
	client, token, err := clients.New(c.Args().First())
	if err = cmp.Or(err, applyLimits(c, client)); err == nil && granted != nil {
		err = p.resolveGrants(c, granted, client)
	}
	if err != nil {
		return err
	}
	err = clients.Update(c.Context, path, func(r *clients.Roster) error {
		if r.Named(client.Name) != nil {
			return fmt.Errorf("there is a client %s already; for a new token remove it, and add it again with --grant for its names", client.Name)
		}
		r.Clients = append(r.Clients, client)
		return nil
	})
	if err != nil {
		return err
	} else if p.json {
		printResult(p, p.out, newClientJSON{describeClient(client), token}, "")
		return nil
	}
	p.console.Note(fmt.Sprintf("added the client %s; its token is shown only this once", client.Name))
	p.printf("%s\n", token)
	return nil
}

// resolveGrants adds to client what it takes to use these paths.
func (p *program) resolveGrants(c *cli.Context, paths []string, client *clients.Client) error {
	if slices.Contains(paths, "") { // an unset variable must not mean every name
		return cmdline.UsageError(c, "a PATH is empty; / stands for all names")
	}
	return p.withRepo(c, nil, func(r *repo.Repository) error {
		v := (*repository.Repository)(r)
		if v.IsServed() {
			return usage.Errorf("a grant needs the repository's own location, and not its server's")
		}
		for _, path := range paths {
			grants, reads, err := clients.Resolve(c.Context, v, path)
			if err != nil {
				return fmt.Errorf("grant %s: %w", path, err)
			}
			if client.Grant(grants, reads); slices.Contains(reads, bundle.Owner(0)) {
				p.console.Warn(fmt.Sprintf("%s has versions that were stored without the server, so the client may now get at "+
					"the files of other names that were too", path))
			}
		}
		return nil
	})
}

// changeClient changes the one that the first argument names.
func (p *program) changeClient(c *cli.Context, path, done string, change func(*clients.Roster, *clients.Client) error) error {
	var client *clients.Client
	_, err := clients.Read(path) // which must not be made for this
	if err == nil {
		err = clients.Update(c.Context, path, func(r *clients.Roster) error {
			if client = r.Named(c.Args().First()); client == nil {
				return fmt.Errorf("there is no client %q in %s", c.Args().First(), path)
			}
			return change(r, client)
		})
	}
	if err == nil {
		printResult(p, p.out, describeClient(client), done+" "+client.Name)
	}
	return err
}

func (p *program) removeClient(c *cli.Context, path string) error {
	return p.changeClient(c, path, "removed the client", func(r *clients.Roster, client *clients.Client) error {
		r.Clients = slices.DeleteFunc(r.Clients, func(other *clients.Client) bool { return other == client })
		return nil
	})
}

func (p *program) grantToClient(c *cli.Context, path string) error {
	more, _, err := clients.New(c.Args().First())
	if err == nil {
		err = p.resolveGrants(c, c.Args().Tail(), more)
	}
	if err != nil {
		return err
	}
	done := "granted " + display.Count(int64(len(describeClient(more).Granted)), "name") + " to"
	return p.changeClient(c, path, done, func(_ *clients.Roster, client *clients.Client) error {
		client.Grant(more.Grants, more.Reads)
		return nil
	})
}

func (p *program) setClient(c *cli.Context, path string) error {
	if !c.IsSet("quota") && !c.IsSet("read-only") {
		return cmdline.UsageError(c, "set needs --quota or --read-only")
	}
	return p.changeClient(c, path, "changed the client", func(_ *clients.Roster, client *clients.Client) error { return applyLimits(c, client) })
}

func (p *program) listClients(_ *cli.Context, path string) error {
	roster, err := clients.Read(path)
	if err != nil {
		return err
	}
	t := p.newTable("NAME", "ADDED", "MAY", "QUOTA", "GRANTED")
	defer t.end()
	return printAll(p, each(roster.Clients), describeClient, func(client *clients.Client) {
		may, quota := "store", "none"
		if client.ReadOnly {
			may = "read"
		}
		if client.Quota > 0 {
			quota = display.Bytes(client.Quota)
		}
		const shown = 3
		granted := describeClient(client).Granted
		if len(granted) > shown {
			granted = append(granted[:shown:shown], fmt.Sprintf("and %d more", len(granted)-shown))
		}
		t.row(client.Name, localTime(client.Created), may, quota, display.Name(strings.Join(granted, ", ")))
	})
}
