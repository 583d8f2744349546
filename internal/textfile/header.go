package textfile

import (
	"regexp"
	"strings"
)

// CountText returns the number of lines that are not blank.
func CountText(lines []string) (n int) {
	for _, line := range lines {
		if strings.TrimSpace(line) != "" {
			n++
		}
	}
	return n
}

// Header says what a file's first line is if anyone could guess it, as in "the header of
// a PEM, OpenSSH or PGP key", or returns "". hasMore tells that other text follows it.
func Header(first string, hasMore bool) string {
	for _, h := range []struct {
		pattern, what string
		// needsMore marks a shape that, all by itself, may be somebody's password.
		needsMore bool
	}{
		{`^-{4,5} ?BEGIN |^Bag Attributes|^(RSA )?Private-Key: \(|^Certificate:$`, "the header of a PEM, OpenSSH or PGP key", false},
		{`^PuTTY-User-Key-File-\d|^untrusted comment: |^BORG_KEY |^# created: \d{4}-`, "the header of a key file", false},
		{`^age-encryption\.org/|^\$ANSIBLE_VAULT;`, "the header of a file that is still encrypted", false},
		{`^version https://git-lfs`, "the header of a Git LFS pointer", false},
		{`^\{\\rtf\d`, "the header of a rich text file", false},
		{`^#! ?/`, "the first line of a script", true},
		{`^[\[{][\s\[{]*("|$)`, "the start of JSON", true},
		{`^<([?!]|\w+>$|\w+ .*>$)`, "the start of XML or HTML", true},
		{`^(#+|//+|;+)(\s|$)`, "a comment", true},
		{`^\[[\w .-]+\]$|^[\pL _-]+:$|^apiVersion: |^%YAML `, "a heading", true},
		{`^[-=*_~]+$`, "a separator", true},
	} {
		if (hasMore || !h.needsMore) && regexp.MustCompile(h.pattern).MatchString(first) {
			return h.what
		}
	}
	return ""
}
