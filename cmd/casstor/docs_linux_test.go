package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend/cassandra/cassandratest"
	"github.com/casstor/casstor/internal/backend/s3/s3test"
	"github.com/casstor/casstor/internal/hdfs/hdfstest"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/internal/testkit/need"
)

// stage is what the manual's examples take for granted. Its first half makes files, and
// its second a repository, for the pages that do not.
const (
	stageFiles = `
mkdir -p Documents/taxes root/etc root/srv root/mnt bin
echo 2025 | tee Documents/taxes/return notes.txt root/etc/fstab >root/srv/index.html
head -c 1100000 /dev/zero >disk.img
printf '#!/bin/sh\necho dump\n' >bin/pg_dump
for name in pg_dumpall mysqldump createdb mysqladmin; do cp bin/pg_dump bin/$name; done
printf '#!/bin/sh\ncat >/dev/null\n' | tee bin/psql >bin/mysql
printf '#!/bin/sh\ncase $4 in .backup*) echo pages >"${4#* }";; esac\n' >bin/sqlite3
printf '#!/bin/sh\nif [ $2 = snapshot ]; then cp -R $4 $5; else rm -r $3; fi\n' >bin/btrfs
printf '#!/bin/sh\nod -x\n' >bin/xxd
chmod +x bin/*
trap 'kill $(jobs -p) 2>/dev/null || :; wait' EXIT
`
	stageRepository = `
export CASSTOR_REPO=$HOME/repo
casstor init
for source in Documents disk.img root/etc root/etc root/etc; do casstor store $source; done
`
)

// stageOthers is the history that a user of restic and of borg has.
const stageOthers = `
echo example >restic-password
RESTIC_PASSWORD=example restic-init root/mnt/restic
RESTIC_PASSWORD=example restic -r root/mnt/restic backup ~/root/etc ~/root/srv
borg init -e none root/mnt/borg
borg create root/mnt/borg::monday Documents
`

// The examples of each page run in order, as one script. Those about building and testing
// are what CI itself does.
func TestExamplesInTheManualRun(t *testing.T) {
	pages, err := filepath.Glob("../../docs/*.md")
	testkit.Must(t, err)
	forDevelopers := regexp.MustCompile(`(?m)^(make|go|nodetool) `)
	for _, page := range append(pages, "../../README.md") {
		var script string
		for _, block := range regexp.MustCompile("(?s)```(?:sh|toml)\n(.*?)```").FindAllStringSubmatch(string(testkit.Read(t, page)), -1) {
			if strings.HasPrefix(block[0], "```toml") {
				script += addToJobFile(block[1])
				continue
			}
			// The secured scripts cover this one, with certificates that exist.
			if !forDevelopers.MatchString(block[1]) && !strings.Contains(block[1], "tls-ca=") {
				script += block[1]
			}
		}
		if script != "" && filepath.Base(page) != "server.md" { // which has a test of its own
			t.Run(filepath.Base(page), func(t *testing.T) { runExamples(t, script) })
		}
	}
}

// addToJobFile returns the commands that do so. They move its paths to the stage.
func addToJobFile(text string) string {
	text = regexp.MustCompile(`"/(\w)`).ReplaceAllString(text, `"~/root/$1`)
	return "mkdir -p /etc/casstor\nexport CASSTOR_JOBS=/etc/casstor/jobs.toml\ncat >>$CASSTOR_JOBS <<'END'\n" + text + "END\n"
}

func runExamples(t *testing.T, script string) {
	home := t.TempDir()
	script = regexp.MustCompile(`([ =])/(etc|srv|mnt)\b`).ReplaceAllString(script, "${1}"+home+"/root/$2")
	script = strings.NewReplacer(
		"web1/system/srv", "web1/system"+home+"/root/srv",
		"@2026-05-01", "@2999-05-01",
		"~/backups &\n", "~/backups &\nuntil [ -e ~/backups/etc ]; do kill -0 $!; sleep 0.05; done\n",
	).Replace(script)
	script = onTestServers(t, script)
	if strings.Contains(script, "casstor import") {
		need.Programs(t, "restic", "borg")
		script = stageOthers + script
	}
	if !strings.Contains(script, "export CASSTOR_REPO=") && !strings.Contains(script, "export CASSTOR_JOBS=") {
		script = stageRepository + script
	}
	if strings.Contains(script, "casstor mount") {
		needFUSE(t)
	}
	if strings.Contains(script, "init --encrypt") {
		script = "export CASSTOR_PASSWORD=example\n" + script
	}
	command := exec.CommandContext(t.Context(), "bash", "-eo", "pipefail", "-c", stageFiles+"set -x\n"+script)
	command.Dir, command.Env = home, []string{"HOME=" + home, "PATH=" + home + "/bin:" + os.Getenv("PATH"), "GORACE=atexit_sleep_ms=0"}
	if out, err := command.CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

// onTestServers replaces every URL, so that no example reaches for the host that it names.
func onTestServers(t *testing.T, script string) string {
	known := map[string]string{}
	script = regexp.MustCompile(`\w+://\S+`).ReplaceAllStringFunc(script, func(url string) string {
		scheme, _, _ := strings.Cut(url, ":")
		switch {
		case known[scheme] != "":
		case scheme == "cassandra":
			known[scheme] = cassandratest.Shared(t).Empty(t, commonName)
		case scheme == "s3":
			known[scheme] = s3test.Unmade(t).URL("repo")
		case scheme == "hdfs":
			known[scheme] = hdfstest.New(t).URL("logs")
		default:
			t.Fatalf("there is no test server for %s", url)
		}
		return known[scheme]
	})
	script = strings.ReplaceAll(script, "AWS_ACCESS_KEY_ID=... AWS_SECRET_ACCESS_KEY=...", strings.Join(s3test.Administrator().Env(), " "))
	if url := known["hdfs"]; url != "" {
		script = "casstor restore Documents " + url + "\n" + strings.ReplaceAll(script, "logs@3", "logs@1")
	}
	return script
}
