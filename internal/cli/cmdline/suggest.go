package cmdline

import (
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
	"github.com/xrash/smetrics"
)

// Suggest returns a clause that names the choice nearest to a mistyped word, or "" if none is near.
func Suggest(typed, prefix string, choices []string) string {
	// The first two are the measure's usual parameters.
	const boostAbove, prefixSize, nearEnough, longestWord = 0.7, 4, 0.8, 64
	if len(typed) < 2 || len(typed) > longestWord {
		return ""
	}
	nearest, best := "", nearEnough
	for _, choice := range choices {
		if score := smetrics.JaroWinkler(strings.ToLower(typed), strings.ToLower(choice), boostAbove, prefixSize); score > best {
			nearest, best = choice, score
		}
	}
	if nearest == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %s%s?)", prefix, nearest)
}

func suggestFlag(typed string, flags []cli.Flag) string {
	var names []string
	for _, flag := range flags {
		names = append(names, flag.Names()[0])
	}
	return Suggest(typed, "--", names)
}
