package shell

import (
	"strings"

	"github.com/kballard/go-shellquote"

	"github.com/casstor/casstor/internal/usage"
)

// splitLine drops a comment, and refuses the operators of sh rather than take them for names.
func splitLine(line string) ([]string, error) {
	var quote byte
	for i, isWordStart := 0, true; i < len(line); i++ {
		c, wasWordStart := line[i], isWordStart
		isWordStart = quote == 0 && (c == ' ' || c == '\t')
		switch {
		case c == '\\' && quote != '\'':
			i++
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case c == '\'' || c == '"':
			quote = c
		case c == '#' && wasWordStart:
			line = line[:i]
		case strings.IndexByte(";|&<>", c) >= 0:
			return nil, usage.Errorf("%c has no meaning here; write one command to a line, or put it in quotes", c)
		}
	}
	words, err := shellquote.Split(line)
	if err != nil {
		return nil, usage.Errorf("a quote is left open, or the line ends in a backslash")
	}
	return words, nil
}
