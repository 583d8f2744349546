package location

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/casstor/casstor/internal/backend/othertool"
	"github.com/casstor/casstor/internal/textfile"
)

func refuseForeign(dir string) error {
	has := func(name string) bool {
		_, err := os.Stat(filepath.Join(dir, name))
		return err == nil
	}
	return othertool.Refuse(othertool.Root{
		Kind: "directory", Has: has,
		Says:     func(name, text string) bool { return strings.Contains(textfile.Start(filepath.Join(dir, name)), text) },
		IsRestic: func() bool { return has("data") || has("snapshots") },
	})
}
