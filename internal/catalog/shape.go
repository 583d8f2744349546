package catalog

import (
	"regexp"
	"strings"
)

// containerHost matches the names that Docker, Podman and Kubernetes make up for each run.
var containerHost = regexp.MustCompile(`^([0-9a-f]{12}|.+-([0-9]{8}|[bcdfghjklmnpqrstvwxz2456789]{8,10})-[bcdfghjklmnpqrstvwxz2456789]{5})$`)

var (
	// temporaryName matches the end of what mktemp and its like make up.
	temporaryName = regexp.MustCompile(`(^tmp\.?\w{8,10}|[._-][[:alnum:]]{6,10})$`)
	plainWords    = regexp.MustCompile(`^[._-]([A-Z][a-z])?([A-Z]?[a-z]{2,}|[A-Z]{6,}|[0-9]+)+$`)
	hexID         = regexp.MustCompile(`\b([0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|[0-9a-f]{7,})\b`)
	wordOrNumber  = regexp.MustCompile(`\pL+|[0-9]+`)
	calendarWord  = regexp.MustCompile(`(?i)^([0-9]+|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|` +
		`jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|(nov|dec)(ember)?|(hour|dai|week|month|year)ly)$`)
)

// IsLike reports whether the two differ only as the runs of one job may.
func (o Origin) IsLike(other Origin) bool {
	isSameHost := o.Host == other.Host || (containerHost.MatchString(o.Host) && containerHost.MatchString(other.Host))
	return isSameHost && shapeOf(o.Source) == shapeOf(other.Source)
}

// shapeOf blanks what a job changes in a path from run to run: numbers, dates, ids and
// temporary names.
func shapeOf(source string) string {
	elements := strings.Split(strings.ReplaceAll(source, `\`, "/"), "/")
	for i, element := range elements {
		element = hexID.ReplaceAllString(element, "0")
		if end := temporaryName.FindString(element); end != "" && !plainWords.MatchString(end) {
			element = strings.TrimSuffix(element, end) + ".0"
		}
		elements[i] = wordOrNumber.ReplaceAllStringFunc(element, func(word string) string {
			if calendarWord.MatchString(word) {
				return "0"
			}
			return word
		})
	}
	return strings.Join(elements, "/")
}
