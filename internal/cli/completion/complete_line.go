package completion

import (
	"context"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"
)

// completeLine takes a shell's name, its command up to the cursor, and for bash the
// characters that break words. No shell can unquote half a word without running it.
func completeLine(ctx context.Context, app *cli.App, where string, args []string) (lines []string) {
	if len(args) < 2 {
		return nil
	}
	shell, breaks := args[0], strings.Join(args[2:], "")
	typed := splitTyped(args[1], shell == "fish", breaks)
	words := typed.words
	for isAssignment := regexp.MustCompile(`^\w+=`); len(words) > 1 && isAssignment.MatchString(words[0]); {
		words = words[1:]
	}
	for _, offer := range offers(ctx, app, where, words[1:]) {
		if shell == "bash" {
			offer = quoteForBash(offer[typed.kept:], typed.openQuote)
		}
		lines = append(lines, offer)
	}
	return lines
}

// typedLine is an unfinished command line without its quoting.
type typedLine struct {
	// words end with the one at the cursor, which may be empty.
	words     []string
	openQuote byte
	// kept is how much of the last word bash leaves in place when it completes.
	kept int
}

func splitTyped(text string, isFish bool, breaks string) (t typedLine) {
	escapable := map[byte]string{'"': "$`\"\\"}
	if isFish {
		escapable = map[byte]string{'"': `$"\`, '\'': `'\`}
	}
	var word []byte
	inWord, lastBreak := false, 0
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case t.openQuote == 0 && strings.IndexByte(" \t\n", c) >= 0:
			if inWord {
				t.words = append(t.words, string(word))
			}
			word, inWord, lastBreak = nil, false, 0
			continue
		case c == '\\' && i+1 < len(text) && (t.openQuote == 0 || strings.IndexByte(escapable[t.openQuote], text[i+1]) >= 0):
			if i++; text[i] == '\n' {
				continue
			}
			word = append(word, text[i])
		case t.openQuote != 0 && c == t.openQuote:
			t.openQuote = 0
		case t.openQuote == 0 && (c == '"' || c == '\''):
			t.openQuote, t.kept = c, len(word)
		default:
			if word = append(word, c); t.openQuote == 0 && strings.IndexByte(breaks, c) >= 0 {
				if lastBreak = len(word); c == '@' { // which stays part of what is replaced
					lastBreak--
				}
			}
		}
		inWord = true
	}
	if t.words = append(t.words, string(word)); t.openQuote == 0 {
		t.kept = lastBreak
	}
	return t
}

// quoteForBash returns what to insert after an open quote, or outside any.
func quoteForBash(text string, openQuote byte) string {
	switch openQuote {
	case '\'':
		text = strings.ReplaceAll(text, `'`, `'\''`)
	case '"':
		text = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`, "`", "\\`", "!", `"\!"`).Replace(text)
	default:
		var quoted strings.Builder
		for _, r := range text {
			if strings.ContainsRune(" !\"#$&'()*;<>?[\\]^`{|}~", r) {
				quoted.WriteByte('\\')
			}
			quoted.WriteRune(r)
		}
		return quoted.String()
	}
	// Bash takes a quote at either end for the one that opens or closes the word.
	quote := string(rune(openQuote))
	if strings.HasSuffix(text, quote) {
		text += quote
	}
	if strings.HasPrefix(text, quote) {
		text = quote + text
	}
	return text
}
