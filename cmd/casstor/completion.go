package main

import (
	"context"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

// completeWord is what the scripts below call, with the words typed so far. No
// answer means that the shell should offer files.
const completeWord = "__complete"

const bashCompletion = `_casstor() {
    local line words
    # COMP_WORDS would be split at @, = and : too.
    read -a words <<<"${COMP_LINE:0:COMP_POINT}_"
    words[${#words[@]}-1]=${words[${#words[@]}-1]#[\"\']}
    words[${#words[@]}-1]=${words[${#words[@]}-1]%_}
    local typed=${words[${#words[@]}-1]}
    local kept=${typed%"${typed##*[:=]}"}
    [[ $COMP_WORDBREAKS == *@* && ${typed#"$kept"} == *@* ]] && kept=${typed%@*}
    COMPREPLY=()
    while IFS= read -r line; do
        [[ ${COMP_WORDS[COMP_CWORD]-} == [\"\']* ]] || printf -v line %q "${line#"$kept"}"
        COMPREPLY+=("$line")
    done < <("$1" __complete "${words[@]:1}" 2>/dev/null)
    [[ ${COMPREPLY-} == */ ]] && compopt -o nospace 2>/dev/null
    return 0
}
complete -o default -F _casstor casstor
`

const zshCompletion = `#compdef casstor
_casstor() {
    local -a found
    found=(${(f)"$(${words[1]} __complete "${(@Q)words[2,CURRENT]}" 2>/dev/null)"})
    if (( $#found )); then
        compadd -S '' -- ${(M)found:#*/}
        compadd -- ${found:#*/}
    else
        _files
    fi
}
if [[ $funcstack[1] == _casstor ]]; then _casstor; else compdef _casstor casstor; fi
`

const fishCompletion = `function __casstor_complete
    set -l typed (commandline -ct)
    casstor __complete (commandline -opc)[2..-1] "$typed" 2>/dev/null
end
complete -c casstor -n '__casstor_complete | string length -q' -f -a '(__casstor_complete)'
`

func (p *program) completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print a script that completes commands, flags and names",
		ArgsUsage: "bash|zsh|fish",
		Description: `Examples:
  source <(casstor completion bash)
  casstor completion fish > ~/.config/fish/completions/casstor.fish`,
		Action: func(c *cli.Context) error {
			script := map[string]string{"bash": bashCompletion, "zsh": zshCompletion, "fish": fishCompletion}[c.Args().First()]
			if script == "" || c.NArg() != 1 {
				return usageError(c, "completion needs one of bash, zsh and fish")
			}
			p.printf("%s", script)
			return nil
		},
	}
}

func (p *program) complete(ctx context.Context, app *cli.App, words []string) {
	if len(words) == 0 {
		return
	}
	typed := words[len(words)-1]
	l, err := takeApart(app, words[:len(words)-1])
	var offers []string
	switch {
	case err != nil || l.unfinished != "":
	case strings.HasPrefix(typed, "-"):
		for _, flag := range l.knownFlags(app) {
			offers = append(offers, "--"+flag.Names()[0])
		}
	case len(l.choices(app)) > 0:
		offers = commandNames(l.choices(app))
	case slices.Contains([]string{"cat", "rm", "mkdir", "cp", "mv", "diff", "copy"}, l.command.Name),
		len(l.args) == 1 && l.command.Name == "append",
		len(l.args) == 0 && slices.Contains([]string{"restore", "ls", "versions", "forget", "stats"}, l.command.Name):
		offers = storedPaths(ctx, l.flags, typed[:strings.LastIndexByte(typed, '/')+1])
	}
	for _, offer := range offers {
		if strings.HasPrefix(offer, typed) && offer == display.Escape(offer) {
			p.printf("%s\n", offer)
		}
	}
}

// storedPaths never asks for a password, and gives up on a slow repository.
func storedPaths(ctx context.Context, flags []string, dir string) (paths []string) {
	ctx, cancel := context.WithTimeout(ctx, completionTimeout)
	defer cancel()
	where, _, _ := locationFromEnv()
	for _, flag := range flags {
		if given, found := strings.CutPrefix(flag, "--repo="); found {
			where = given
		}
	}
	r, err := repo.Open(ctx, where, repo.Options{Password: os.Getenv("CASSTOR_PASSWORD")})
	if err != nil {
		return nil
	}
	defer func() { _ = r.Close() }()
	for _, name := range namesIn(ctx, r, dir) {
		paths = append(paths, dir+name)
	}
	return paths
}

const completionTimeout = 2 * time.Second

// namesIn ends those of folders and directories with a slash.
func namesIn(ctx context.Context, r *repo.Repository, dir string) (names []string) {
	const maxOffers = 5000
	for e, err := range r.List(ctx, dir, repo.ListOptions{}) {
		if err != nil || len(names) == maxOffers {
			break
		}
		if names = append(names, e.Name); e.Mode.IsDir() {
			names[len(names)-1] += "/"
		}
	}
	return names
}
