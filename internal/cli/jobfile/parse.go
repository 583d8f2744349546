package jobfile

import (
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/casstor/casstor/internal/backend/location"
	"github.com/casstor/casstor/internal/cli/cmdline"
	"github.com/casstor/casstor/internal/cli/units"
)

// parser goes on past a mistake, so that one try shows them all.
type parser struct {
	// dir holds the file.
	dir      string
	file     File
	mistakes []Mistake
	// pings and stored say what earlier lines have taken.
	pings  []*value
	stored []storedName
}

func (p *parser) mistake(at *value, format string, args ...any) {
	p.mistakes = append(p.mistakes, Mistake{at.line, fmt.Sprintf(format, args...)})
}

func parse(text, dir string) (*File, []Mistake) {
	root, mistake := parseDocument(text)
	if mistake != nil {
		return nil, []Mistake{*mistake}
	}
	p := &parser{dir: dir}
	top := &table{value: root, parser: p}
	top.readSettings()
	for _, t := range top.tables("repository") {
		p.file.Repositories = append(p.file.Repositories, t.readRepository())
		t.refuseUnknown("a repository")
	}
	jobs := top.tables("job")
	for _, t := range jobs {
		p.file.Jobs = append(p.file.Jobs, t.readJob())
		t.refuseUnknown("a job")
	}
	top.refuseUnknown("the file")
	// After a mistyped key, these would only echo it.
	if p.mistakes == nil {
		for i, t := range jobs {
			t.checkJob(p.file.Jobs[i])
		}
		if jobs == nil {
			p.mistake(root, "it has no job; one begins with a heading such as [job.home]")
		}
	}
	return &p.file, p.mistakes
}

func isPlainName(name string) bool {
	return regexp.MustCompile(`^[\pL\pN][\pL\pM\pN_.-]*$`).MatchString(name)
}

func (t *table) readSettings() {
	t.file.MetricsFile = t.text("metrics-file", cmdline.ExpandHome)
	t.file.LockFile = t.text("lock-file", cmdline.ExpandHome)
	t.file.Ping = t.readPing()
}

func (t *table) readRepository() *Repository {
	r := &Repository{Name: t.key, Password: t.readSecret("password"), Token: t.readSecret("token")}
	r.Location = t.text("location", func(text string) (string, error) {
		text, err := cmdline.ExpandHome(text)
		if err != nil {
			return "", err
		}
		where, err := location.Parse(text)
		r.IsServer, r.IsDirectory = location.IsServer(where), !location.IsURL(text)
		if r.absolute = text; !filepath.IsAbs(text) {
			r.absolute = t.dir + string(filepath.Separator) + text
		}
		return text, err
	})
	if t.find("location") == nil {
		t.mistake(t.value, "the repository %s needs a location", t.key)
	} else if r.Location != "" && !r.IsServer && r.Token != (Secret{}) {
		t.mistake(t.value, "the repository %s has a token, but its location is not a casstor server", t.key)
	}
	r.Flags = slices.Concat(t.flag("limit-upload", amount(units.ParseRate)), t.flag("limit-download", amount(units.ParseRate)),
		t.flag("cache-dir", cmdline.ExpandHome), t.flag("cache-size", amount(units.ParseSize)))
	return r
}

func amount(parse func(string) (int64, error)) reader {
	return func(text string) (string, error) {
		_, err := parse(text)
		return text, err
	}
}

func (t *table) readSecret(kind string) Secret {
	t.refuseBoth(kind+"-file", kind+"-command")
	return Secret{File: t.text(kind+"-file", cmdline.ExpandHome), Command: t.text(kind+"-command", asWritten)}
}

func (t *table) refuseBoth(one, other string) {
	if second := t.find(other); second != nil && t.find(one) != nil {
		t.mistake(second, "%s and %s exclude each other", one, other)
	}
}

func (t *table) readPing() (ping Ping) {
	t.refuseBoth("ping-url", "ping-url-file")
	t.text("ping-url", func(text string) (_ string, err error) {
		ping.URL, err = ParsePingURL(text)
		return text, err
	})
	ping.File = t.text("ping-url-file", cmdline.ExpandHome)
	for _, v := range t.parts {
		if v.key != "ping-url" && v.key != "ping-url-file" {
			continue
		}
		if at := slices.IndexFunc(t.pings, func(other *value) bool { return other.text == v.text }); at >= 0 {
			t.mistake(v, "line %d has the same %s, so one job's success would hide another's failure; "+
				"for one ping for all jobs, give it only above the first heading", t.pings[at].line, v.key)
		}
		t.pings = append(t.pings, v)
	}
	return ping
}

// ParsePingURL never repeats text in an error, since it is a secret.
func ParsePingURL(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err != nil || (u.Scheme != "https" && u.Scheme != "http") || u.Hostname() == "" {
		return nil, errors.New("it is not a URL that begins with https:// or http://")
	}
	return u, nil
}
