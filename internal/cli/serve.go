package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/limit"
	locations "github.com/casstor/casstor/internal/backend/location"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
	"github.com/casstor/casstor/internal/server"
	"github.com/casstor/casstor/internal/server/clients"
	"github.com/casstor/casstor/internal/usage"
)

type serveSettings struct {
	server.Options
	drain time.Duration
}

func clientsFlag() cli.Flag {
	return &cli.StringFlag{Name: "clients", Usage: "the `FILE` that lists the clients (default: $CASSTOR_CLIENTS)"}
}

func clientsPath(c *cli.Context) (string, error) {
	path := os.Getenv("CASSTOR_CLIENTS")
	if c.IsSet("clients") {
		path = c.String("clients")
	}
	if path == "" {
		return "", cmdline.UsageError(c, "%s needs --clients FILE", c.Command.Name)
	}
	return path, nil
}

func (p *program) serveCommand() *cli.Command {
	s := serveSettings{server.Options{MaxStoreTime: server.DefaultMaxStoreTime, YieldAfter: server.DefaultYieldAfter}, 30 * time.Second}
	return &cli.Command{
		Name:  "serve",
		Usage: "let machines store without the power to delete, or to read each other's backups",
		Description: `Each client adds versions to the names that it was the first to use or was granted,
and reads only those. The server needs no password. Run forget, gc and check on
the repository itself. /healthz and /metrics are for monitoring.

Examples:
  casstor serve --listen :8443 --clients clients.json --tls-cert cert.pem --tls-key key.pem
  casstor serve --stdio --clients clients.json --client web1`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "listen", Usage: "answer on `ADDRESS`, such as :8443 or 127.0.0.1:8443"},
			clientsFlag(),
			&cli.StringFlag{Name: "tls-cert", Usage: "the certificate and its chain, as a PEM `FILE`; a new one is taken up without a restart"},
			&cli.StringFlag{Name: "tls-key", Usage: "the certificate's key, as a PEM `FILE`"},
			cmdline.SwitchFlag("plain-http", "do without TLS beyond loopback, as behind a proxy or in a VPN"),
			&cli.StringFlag{Name: "metrics-listen", Usage: "also give /metrics and /healthz to anybody on `ADDRESS`, by plain HTTP"},
			cmdline.SwitchFlag("stdio", "answer on standard input and output, as the forced command of an ssh key"),
			&cli.StringFlag{Name: "client", Usage: "with --stdio, take the caller for the client `NAME`, and ask for no token", Destination: &s.Only},
			units.DurationFlag("drain", "on SIGTERM, give the stores under way `TIME` to end", &s.drain),
			units.DurationFlag("max-store-time", "let no store hold up the freeing of room for longer than `TIME`", &s.MaxStoreTime),
			units.DurationFlag("yield-after", "end all stores once gc, repair or upgrade has waited for them for `TIME`", &s.YieldAfter),
		},
		Action: cmdline.WithArgs(0, 0, func(c *cli.Context) error { return p.serve(c, s) }),
	}
}

func checkServeFlags(c *cli.Context, s serveSettings) error {
	for _, flag := range []string{"listen", "tls-cert", "tls-key", "plain-http", "metrics-listen"} {
		if c.Bool("stdio") && c.IsSet(flag) {
			return cmdline.UsageError(c, "--stdio and --%s exclude each other", flag)
		}
	}
	switch {
	case !c.Bool("stdio") && c.String("listen") == "":
		return cmdline.UsageError(c, "serve needs --listen ADDRESS or --stdio")
	case c.IsSet("client") && (!c.Bool("stdio") || s.Only == ""):
		return cmdline.UsageError(c, "--client takes a name, and is for --stdio")
	case c.IsSet("tls-cert") != c.IsSet("tls-key"):
		return cmdline.UsageError(c, "--tls-cert and --tls-key go together")
	case c.IsSet("tls-cert") && c.Bool("plain-http"):
		return cmdline.UsageError(c, "--tls-cert and --plain-http exclude each other")
	case s.MaxStoreTime < time.Second || s.YieldAfter < time.Second:
		return cmdline.UsageError(c, "--max-store-time and --yield-after are at least 1s")
	}
	return nil
}

func (p *program) serve(c *cli.Context, s serveSettings) error {
	path, err := clientsPath(c)
	if err = cmp.Or(checkServeFlags(c, s), err); err != nil {
		return err
	}
	s.Clients, s.IsFleeting, s.Log = &clients.Watch{Path: path}, c.Bool("stdio"), p.serverLog(c.Bool("stdio"))
	if _, err := s.Clients.Current(); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf(`%w; "casstor client add" makes it`, err)
	}
	var on server.Listeners
	if !c.Bool("stdio") {
		on, err = listen(c, s.Log)
	}
	defer on.Close() // one of two may have opened
	if err != nil {
		return err
	}
	where, b, err := openStorage(c, s.Log)
	if err != nil {
		return err
	}
	defer func() { _ = b.Close() }() // nothing is left to write
	instance, err := server.New(c.Context, b, s.Options)
	if err != nil {
		return fmt.Errorf("serve %s: %w", where, err)
	}
	// A client or a log reader that hangs up must not end the process before its writers.
	signal.Ignore(syscall.SIGPIPE)
	if p.drains.Store(true); c.Bool("stdio") {
		peer, _, _ := strings.Cut(os.Getenv("SSH_CONNECTION"), " ")
		return instance.ServePipe(c.Context, p.stdin, p.stdout, cmp.Or(peer, "stdio"), s.drain)
	}
	s.Log.Info("serving", "url", on.URL(), "repository", where.String())
	defer s.Log.Info("stopped")
	return instance.Serve(c.Context, on, s.drain)
}

// serverLog goes to standard error, but for ssh, which would hand that to the client.
func (p *program) serverLog(isPipe bool) *slog.Logger {
	options := &slog.HandlerOptions{}
	if p.console.Quiet {
		options.Level = slog.LevelWarn
	}
	to := server.LogFile(p.console.File, isPipe && os.Getenv("SSH_CONNECTION") != "")
	if p.json {
		return slog.New(slog.NewJSONHandler(to, options))
	}
	return slog.New(slog.NewTextHandler(to, options))
}

func listen(c *cli.Context, log *slog.Logger) (on server.Listeners, err error) {
	address, err := net.ResolveTCPAddr("tcp", c.String("listen"))
	switch {
	case err != nil:
		return on, cmdline.UsageError(c, "--listen: %v", err)
	case c.IsSet("tls-cert"):
		on.Certificate, err = server.LoadCertificate(c.String("tls-cert"), c.String("tls-key"), log)
	case !address.IP.IsLoopback() && !c.Bool("plain-http"):
		return on, cmdline.UsageError(c, "plain HTTP beyond loopback would show tokens to the network; give --tls-cert and --tls-key, or --plain-http")
	}
	if err == nil {
		on.Clients, err = net.Listen("tcp", address.String())
	}
	if err == nil && c.IsSet("metrics-listen") {
		on.Monitor, err = net.Listen("tcp", c.String("metrics-listen"))
	}
	return on, err
}

// openStorage asks for no password.
func openStorage(c *cli.Context, log *slog.Logger) (locations.Location, backend.Backend, error) {
	text, _, err := location(c)
	if err != nil {
		return nil, nil, err
	}
	limits, err := limitOptions(c)
	if err != nil {
		return nil, nil, err
	}
	where, err := locations.Parse(text)
	if err != nil {
		return nil, nil, err
	} else if locations.IsServer(where) {
		return nil, nil, usage.Errorf("%s is a server itself; give the repository's own location", where)
	}
	b, err := where.Open(c.Context)
	if err != nil {
		return nil, nil, fmt.Errorf("open %s: %w", where, err)
	}
	if patient, ok := backend.Find[backend.Patient](b); ok {
		patient.OnWait(func(message string) { log.Warn("waiting for the storage", "cause", message) })
	}
	return where, limit.Wrap(b, limits.LimitUpload, limits.LimitDownload), nil
}
