package pattern

import (
	"errors"
	"strings"
	"unicode/utf8"

	"github.com/bmatcuk/doublestar/v4"
)

var errUnclosed = errors.New(`has a [ without a ]; write \[ for the character itself`)

// translate rewrites gitignore's syntax as doublestar's.
func translate(glob string) (string, error) {
	var out strings.Builder
	for rest := asRunes(glob); rest != ""; {
		taken := 1
		switch rest[0] {
		case '\\':
			if taken = 2; len(rest) < taken {
				return "", errors.New("ends in a backslash; directories are separated by /")
			}
			out.WriteString(rest[:taken])
		case '{', '}':
			out.WriteString(`\` + rest[:1])
		case '*':
			taken = len(rest) - len(strings.TrimLeft(rest, "*"))
			out.WriteString(stars(taken, out.String(), rest[taken:]))
		case '[':
			var err error
			if taken, err = translateClass(&out, rest); err != nil {
				return "", err
			}
		default:
			out.WriteByte(rest[0])
		}
		rest = rest[taken:]
	}
	if !doublestar.ValidatePattern(out.String()) {
		return "", errors.New("is malformed")
	}
	return out.String(), nil
}

func stars(count int, before, after string) string {
	switch whole := count > 1 && (before == "" || strings.HasSuffix(before, "/")); {
	case whole && after == "":
		return "**/*" // what is inside a directory, and not the directory
	case whole && after[0] == '/':
		return "**"
	}
	return "*"
}

// translateClass copies the [...] at the start of glob, and returns its length.
func translateClass(out *strings.Builder, glob string) (int, error) {
	rest := glob[1:]
	out.WriteByte('[')
	if strings.HasPrefix(rest, "!") || strings.HasPrefix(rest, "^") {
		out.WriteString("!/") // no class matches a separator
		rest = rest[1:]
	}
	for first := true; rest != ""; first = false {
		taken := 1
		name, _, closed := strings.Cut(rest, ":]")
		switch {
		case rest[0] == ']' && !first:
			out.WriteByte(']')
			return len(glob) - len(rest) + 1, nil
		case closed && strings.HasPrefix(name, "[:"):
			ranges, known := namedClass(name[2:])
			if !known {
				return 0, errors.New("names an unknown character class")
			}
			out.WriteString(ranges)
			taken = len(name) + 2
		case rest[0] == '\\' && len(rest) > 1:
			taken = 2
			out.WriteString(rest[:taken])
		case first && (rest[0] == ']' || rest[0] == '-'):
			out.WriteString(`\` + rest[:1])
		default:
			out.WriteByte(rest[0])
		}
		rest = rest[taken:]
	}
	return 0, errUnclosed
}

func namedClass(name string) (ranges string, known bool) {
	ranges, known = map[string]string{
		"alnum": "0-9A-Za-z", "alpha": "A-Za-z", "blank": " \t", "cntrl": "\x01-\x1f\x7f", "digit": "0-9",
		"graph": `\!-.0-~`, "lower": "a-z", "print": " -.0-~", "punct": "\\!-.:-@\\[-`\\{-~", "space": " \t-\r",
		"upper": "A-Z", "xdigit": "0-9A-Fa-f",
	}[name]
	return ranges, known
}

// asRunes gives each byte that is not UTF-8 a character of its own, or they would
// all match one another.
func asRunes(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	const privateUse = 0x10fe00
	var out strings.Builder
	for i, r := range text {
		if r == utf8.RuneError && !strings.HasPrefix(text[i:], string(utf8.RuneError)) {
			r = privateUse + rune(text[i])
		}
		out.WriteRune(r)
	}
	return out.String()
}
