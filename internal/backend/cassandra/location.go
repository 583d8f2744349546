package cassandra

import (
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"unicode"
)

const (
	scheme      = "cassandra://"
	defaultPort = 9042
	// Cassandra allows a keyspace 48 characters; the rest is for suffixes.
	maxNameLength = 40

	letters = "abcdefghijklmnopqrstuvwxyz"
	digits  = "0123456789"
)

// PasswordVariable names the environment variable with the Cassandra password.
const PasswordVariable = "CASSTOR_CASSANDRA_PASSWORD"

// Location is a repository's address. It never holds a password.
type Location struct {
	url   string
	user  string
	hosts []string
	port  uint16
	name  string
	options
}

// IsURL reports whether text is meant as a Location rather than a directory.
func IsURL(text string) bool {
	const prefix = "cassandra:"
	return len(text) >= len(prefix) && strings.EqualFold(text[:len(prefix)], prefix)
}

// ParseLocation parses cassandra://[user@]host[,host][:port]/NAME[?options].
// Its errors quote no part of text that could be a misplaced password.
func ParseLocation(text string) (Location, error) {
	l, err := parseLocation(text)
	if err != nil {
		return Location{}, fmt.Errorf("bad Cassandra URL: %w", err)
	}
	return l, nil
}

// String returns the URL, which is safe to print.
func (l Location) String() string { return l.url }

// Name returns the repository's name, with which its keyspaces' names begin.
func (l Location) Name() string { return l.name }

func (l Location) dataKeyspace() string { return l.name + "_data" }
func (l Location) metaKeyspace() string { return l.name + "_meta" }

func parseLocation(text string) (l Location, err error) {
	if !IsURL(text) || !strings.HasPrefix(text[len(scheme)-2:], "//") {
		return l, errors.New("the form is cassandra://[user@]host[,host][:port]/NAME[?options]")
	}
	if strings.ContainsFunc(text, unicode.IsControl) {
		return l, errors.New("it contains a control character")
	}
	l.url = text
	rest := text[len(scheme):]
	// The last @ in the whole text, since a password may contain / and ?.
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		if l.user, err = parseUser(rest[:at]); err != nil {
			return l, err
		}
		rest = rest[at+1:]
	}
	rest, query, _ := strings.Cut(rest, "?")
	hosts, name, _ := strings.Cut(rest, "/")
	if l.hosts, l.port, err = parseHosts(hosts); err != nil {
		return l, err
	}
	l.name = strings.TrimSuffix(name, "/")
	if !consistsOf(l.name, letters+digits+"_") || !consistsOf(l.name[:1], letters) || len(l.name) > maxNameLength {
		return l, fmt.Errorf("the host must be followed by /NAME: a lower-case letter, then up to %d of a-z, 0-9 and _", maxNameLength-1)
	}
	if l.options, err = parseOptions(query); err != nil {
		return l, err
	}
	if l.passwordFile != "" && l.user == "" {
		return l, errors.New("password-file needs a user, as in cassandra://user@host/NAME")
	}
	return l, nil
}

func errPasswordInURL() error {
	return fmt.Errorf("a password in the URL would show in process lists and logs; set %s or use password-file", PasswordVariable)
}

func parseUser(text string) (string, error) {
	user, err := url.PathUnescape(text)
	switch {
	case strings.Contains(text, ":") && strings.Contains(text, "?"):
		return "", fmt.Errorf("%w; write an @ in an option as %%40", errPasswordInURL())
	case strings.Contains(text, ":"), strings.Contains(user, ":"):
		return "", errPasswordInURL()
	case strings.ContainsAny(text, "/?"):
		return "", errors.New("write an @ in an option as %40")
	case err != nil || user == "":
		return "", errors.New("the user before the @ is empty or badly escaped")
	}
	return user, nil
}

func parseHosts(text string) (hosts []string, port uint16, err error) {
	for host := range strings.SplitSeq(text, ",") {
		if colon := strings.LastIndexByte(host, ':'); colon > strings.LastIndexByte(host, ']') {
			number, err := strconv.ParseUint(host[colon+1:], 10, 16)
			if err != nil || number == 0 {
				return nil, 0, errors.New("the port must be a number from 1 to 65535")
			}
			if port != 0 && port != uint16(number) {
				return nil, 0, errors.New("all hosts must have the same port")
			}
			host, port = host[:colon], uint16(number)
		}
		if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
			host = host[1 : len(host)-1]
			if address, err := netip.ParseAddr(host); err != nil || !address.Is6() || address.Zone() != "" {
				return nil, 0, errors.New("brackets must hold an IPv6 address")
			}
		} else if !consistsOf(strings.ToLower(host), letters+digits+".-_") {
			return nil, 0, fmt.Errorf("host %d must be a name, an IPv4 address, or an IPv6 address in brackets", len(hosts)+1)
		}
		hosts = append(hosts, host)
	}
	if port == 0 {
		port = defaultPort
	}
	return hosts, port, nil
}

func consistsOf(text, alphabet string) bool { return text != "" && strings.Trim(text, alphabet) == "" }
