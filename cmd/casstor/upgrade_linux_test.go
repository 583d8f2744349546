package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/testkit"
)

// changed returns data with a change in every block.
func changed(data []byte) []byte {
	out := slices.Clone(data)
	for i := 0; i < len(out); i += 1000 {
		out[i]++
	}
	return out
}

// verifyUpgrade takes a frozen repository of format 1, and leaves old blocks that only a delta needs.
func (f frozen) verifyUpgrade(c client) {
	if got := c.run("upgrade --json"); strings.TrimSpace(got) != `{"from_format":1,"to_format":2}` {
		c.t.Errorf("the upgrade printed %s", got)
	}
	f.verifyTree(c, 1)
	night := changed(frozenNoise())
	c.write("noise", night)
	if got := decode[storedJSON](c.t, c.run("store noise --json")); got.NewBytes != int64(len(night)) || got.StoredBytes > got.NewBytes/4 {
		c.t.Errorf("a change in every block gave %+v", got)
	}
	c.run("rm noise@1", "gc", "check --read-data")
	if c.run("cat noise") != string(night) {
		c.t.Error("the delta gives other bytes")
	}
}

func TestFrozenRepositoriesUpgrade(t *testing.T) {
	t.Parallel()
	for _, f := range frozenDirectories() {
		if f.formats()[0] == 1 {
			t.Run(f.name, func(t *testing.T) { f.verifyUpgrade(f.unpack(t, 1)) })
		}
	}
}

func TestUpgradeIsSuggestedAndAsksAtATerminal(t *testing.T) {
	_, dir := testkit.NewFormat1Repo(t)
	command := casstor(t, dir, "store", "--command", "x", "--", "echo")
	onTerminal(t, command).await(`after "casstor upgrade"`)
	wantExit(t, command, 0)
	for _, try := range []struct {
		answer, reply string
		code          int
	}{{"n\n", "nothing was changed", exitFailed}, {"y\n", "upgraded from format 1", 0}} {
		command := casstor(t, dir, "upgrade")
		screen := onTerminal(t, command)
		screen.await("[y/N]")
		_, err := screen.WriteString(try.answer)
		testkit.Must(t, err)
		screen.await(try.reply)
		wantExit(t, command, try.code)
	}
}
