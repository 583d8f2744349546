//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const password = "benchmark"

// tool is a backup program with encryption and zstd. Its commands have a home of
// their own, store ./data in its repo, and restore to its out/data.
type tool struct {
	name, program string
	version       []string
	setUp         [][]string
	store         func(n int) []string
	restore       func(n int) []string
	// printFile, if set, takes the place of restore for a single file.
	printFile func(n int) []string
	// workDir has the data, if the home has not.
	workDir string
	// These are for a repository on a server.
	link       *relay
	env, flags []string
}

func always(args ...string) func(int) []string { return func(int) []string { return args } }

func (b *bench) self() tool {
	return tool{
		name: "casstor", program: b.casstor, version: []string{"--version"}, setUp: [][]string{{"init", "--encrypt"}},
		store: always("store", "data"), restore: always("restore", "data", "{home}/out/data"),
	}
}

func (b *bench) tools() []tool {
	peers := []tool{{
		name: "restic", version: []string{"version"}, setUp: [][]string{{"init"}},
		store: always("backup", "--quiet", "data"), restore: always("restore", "--quiet", "latest", "--target", "{home}/out"),
	}, {
		name: "kopia", version: []string{"--version"},
		setUp: [][]string{{"repository", "create", "filesystem", "--path", "{home}/repo"}, {"policy", "set", "--global", "--compression", "zstd"}},
		store: always("snapshot", "create", "--no-progress", "data"), restore: always("snapshot", "restore", "--no-progress", "{work}/data", "{home}/out/data"),
	}, {
		name: "borg", version: []string{"--version"}, setUp: [][]string{{"init", "--encryption", "repokey"}},
		store:   func(n int) []string { return []string{"create", "-C", "zstd,3", fmt.Sprint("::", n), "data"} },
		restore: func(n int) []string { return []string{"extract", fmt.Sprint("::", n)} },
	}, {
		name: "bupstash", version: []string{"--version"}, setUp: [][]string{{"init"}, {"new-key", "--output", "{home}/key"}},
		store: func(n int) []string { return []string{"put", "--quiet", fmt.Sprint("n=", n), "data"} },
		restore: func(n int) []string {
			return []string{"restore", "--quiet", "--into", "{home}/out/data", fmt.Sprint("n=", n)}
		},
		printFile: func(n int) []string { return []string{"get", "--quiet", fmt.Sprint("n=", n)} },
	}}
	tools := []tool{b.self()}
	if other := b.self(); b.other != "" {
		other.name, other.program = "other", b.other
		tools = append(tools, other)
	}
	for _, t := range peers {
		if t.program, _ = exec.LookPath(t.name); t.program != "" && slices.Contains(b.peers, t.name) {
			tools = append(tools, t)
		}
	}
	return tools
}

func (t tool) command(home string, args ...string) *exec.Cmd {
	command := exec.Command(t.program, t.flags...)
	command.Dir = cmp.Or(t.workDir, home)
	for _, arg := range args {
		command.Args = append(command.Args, strings.NewReplacer("{home}", home, "{work}", command.Dir).Replace(arg))
	}
	if args[0] == "extract" {
		command.Dir = filepath.Join(home, "out")
	}
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "HOME=" + home, "KOPIA_CHECK_FOR_UPDATES=false", "BUPSTASH_KEY=" + filepath.Join(home, "key")}
	for _, name := range []string{"CASSTOR_PASSWORD", "RESTIC_PASSWORD", "KOPIA_PASSWORD", "BORG_PASSPHRASE"} {
		command.Env = append(command.Env, name+"="+password)
	}
	for _, name := range []string{"CASSTOR_REPO", "RESTIC_REPOSITORY", "BORG_REPO", "BUPSTASH_REPOSITORY"} {
		command.Env = append(command.Env, name+"="+filepath.Join(home, "repo"))
	}
	command.Env = append(command.Env, t.env...)
	return command
}

// run measures a command, and what it moves to and from a server.
func (t tool) run(home string, args ...string) sample {
	if t.link == nil {
		return measure(t.command(home, args...))
	}
	requests, bytes := t.link.requests.Load(), t.link.bytes.Load()
	s := measure(t.command(home, args...))
	s.requests, s.movedMB = float64(t.link.requests.Load()-requests), float64(t.link.bytes.Load()-bytes)/1e6
	return s
}

// restoreTo measures the restore of the nth store, and compares it with its source.
func (t tool) restoreTo(home string, n int) (s sample) {
	data, out := filepath.Join(cmp.Or(t.workDir, home), "data"), filepath.Join(home, "out", "data")
	switch {
	case t.printFile == nil:
		s = t.run(home, t.restore(n)...)
	case must(os.Stat(data)).IsDir():
		check(os.Mkdir(out, 0o755))
		s = t.run(home, t.restore(n)...)
	default:
		file, command := must(os.Create(out)), t.command(home, t.printFile(n)...)
		command.Stdout = file
		s = measure(command)
		check(file.Close())
	}
	execute("diff", "--recursive", "--brief", "--no-dereference", data, out)
	return s
}

// newHome returns a directory with an empty repository.
func (b *bench) newHome(t tool) string {
	home := must(os.MkdirTemp(b.scratch, t.name))
	check(os.Mkdir(filepath.Join(home, "out"), 0o755))
	for _, args := range t.setUp {
		measure(t.command(home, args...))
	}
	return home
}

func (b *bench) printVersions(tools []tool) {
	fmt.Println()
	for _, t := range tools {
		out := must(t.command(b.scratch, t.version...).Output())
		fmt.Printf("- %s: %s\n", t.name, strings.TrimSpace(string(out)))
	}
}
