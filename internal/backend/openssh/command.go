// Package openssh runs the system's ssh, so that the user's keys and settings apply.
package openssh

import (
	"errors"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"github.com/kballard/go-shellquote"
)

// CommandVariable replaces ssh and its options.
const CommandVariable = "CASSTOR_SSH_COMMAND"

// Command is ssh and its options.
type Command []string

// ParseCommand splits text as a shell would, but expands nothing. Empty text gives the default,
// which undoes what a host's settings may ask for a login.
func ParseCommand(text string) (Command, error) {
	if runtime.GOOS == "windows" { // where a backslash is part of a path
		text = strings.ReplaceAll(text, `\`, `\\`)
	}
	words, err := shellquote.Split(text)
	if err != nil { // the text may hold a secret
		return nil, errors.New(CommandVariable + " has a quote that is not closed, or ends in a backslash")
	} else if len(words) == 0 {
		return Command{"ssh", "-x", "-a", "-T", "-oClearAllForwardings=yes", "-oPermitLocalCommand=no", "-oRemoteCommand=none"}, nil
	}
	return words, nil
}

// Unattended keeps ssh from trying an empty password, which a server may count as an attack.
func (c Command) Unattended() Command { return append(slices.Clone(c), "-oBatchMode=yes") }

// To returns the arguments that ask for a command or a subsystem. It relies on ParseHost, which
// lets neither user nor host begin with a dash.
func (c Command) To(l Host, request ...string) []string {
	argv := slices.Clone(c)
	if l.Port != 0 {
		argv = append(argv, "-p", strconv.Itoa(int(l.Port)))
	}
	if l.User != "" {
		argv = append(argv, "-l", l.User)
	}
	return append(append(argv, l.Name), request...)
}
