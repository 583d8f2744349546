package shell

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/kballard/go-shellquote"

	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/completion"
	"github.com/casstor/casstor/internal/display"
)

// suggest returns what to add to a line that is typed so far, and what its last word may become.
func (s *Shell) suggest(ctx context.Context, line string) (added string, choices []string) {
	var words []string
	var quote string
	// The mark stands for the cursor, so that a word that is not begun counts too.
	for _, quote = range []string{"", `'`, `"`} {
		var err error
		if words, err = shellquote.Split(line + "_" + quote); err == nil {
			break
		}
		words = nil
	}
	if words == nil {
		return "", nil
	}
	typed := strings.TrimSuffix(words[len(words)-1], "_")
	dir := typed[:strings.LastIndexByte(typed, '/')+1]
	for _, offer := range s.offers(ctx, words[:len(words)-1], dir) {
		if strings.HasPrefix(offer, typed[len(dir):]) && offer == display.Escape(offer) {
			choices = append(choices, offer)
		}
	}
	if choices == nil {
		return "", nil
	}
	common := choices[0]
	for _, choice := range choices {
		for !strings.HasPrefix(choice, common) || !utf8.ValidString(common) {
			common = common[:len(common)-1]
		}
	}
	added = escapeWithin(quote, common[min(len(typed)-len(dir), len(common)):])
	if len(choices) == 1 && !strings.HasSuffix(common, "/") {
		added += quote + " "
	}
	const most = 200
	if len(choices) > most {
		choices = append(choices[:most], "...")
	}
	return added, choices
}

func escapeWithin(quote, text string) string {
	return strings.NewReplacer(map[string][]string{
		"":  {` `, `\ `, `'`, `\'`, `"`, `\"`, `\`, `\\`, `;`, `\;`, `|`, `\|`, `&`, `\&`, `<`, `\<`, `>`, `\>`, `#`, `\#`},
		`'`: {`'`, `'\''`},
		`"`: {`"`, `\"`, `\`, `\\`},
	}[quote]...).Replace(text)
}

// offers returns the commands, or what is in dir where the next argument points.
func (s *Shell) offers(ctx context.Context, before []string, dir string) (names []string) {
	if len(before) == 0 {
		return VerbNames()
	}
	v, _ := findVerb(before[0])
	switch v.place(len(slices.DeleteFunc(before[1:], func(word string) bool { return strings.HasPrefix(word, "-") }))) {
	case inRepository:
		ctx, cancel := context.WithTimeout(ctx, completion.Timeout)
		defer cancel()
		return completion.NamesIn(ctx, s.Repository, s.absolute(dir))
	case onDisk:
		dir, _ = cmdline.ExpandHome(dir) // without a home there is nothing to offer
		entries, _ := os.ReadDir(cmp.Or(dir, "."))
		for _, e := range entries {
			if names = append(names, e.Name()); e.IsDir() {
				names[len(names)-1] += "/"
			}
		}
	}
	return names
}
