package owners

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"github.com/casstor/casstor/internal/environ"
)

const (
	getentTimeout = 5 * time.Second
	// A group's line goes on with all its members, which are not needed.
	maxLineStart = 4 << 10
)

// getent asks the system's name services, such as LDAP. A build without cgo reads only
// /etc/passwd and /etc/group by itself.
type getent struct {
	// timeout, unless 0, replaces getentTimeout.
	timeout time.Duration
	// gaveUp keeps a service that is down from costing a timeout for every owner.
	gaveUp bool
}

// find returns the zero account for an owner that is not known.
func (g *getent) find(db database, key string) account {
	if g.gaveUp || runtime.GOOS != "linux" || key == "" || key[0] == '-' {
		return account{}
	}
	if g.timeout == 0 {
		g.timeout = getentTimeout
	}
	ctx, cancel := context.WithTimeout(context.Background(), g.timeout)
	defer cancel()
	line, err := firstLine(ctx, exec.CommandContext(ctx, "getent", string(db), key))
	g.gaveUp = ctx.Err() != nil || errors.Is(err, exec.ErrNotFound)
	// Both databases begin name:password:id.
	if fields := strings.SplitN(line, ":", 4); len(fields) == 4 {
		return account{name: fields[0], id: fields[2]}
	}
	return account{}
}

func firstLine(ctx context.Context, command *exec.Cmd) (string, error) {
	command.Env = environ.WithoutSecrets()
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return "", err
	}
	// A child of the command may hold the pipe open.
	defer context.AfterFunc(ctx, func() { _ = output.Close() })()
	line, err := bufio.NewReader(io.LimitReader(output, maxLineStart)).ReadString('\n')
	_ = command.Process.Kill() // it has said all that is needed
	_ = command.Wait()
	return line, err
}
