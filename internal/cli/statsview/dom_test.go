package statsview

import (
	"bytes"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/net/html"

	"github.com/casstor/casstor/gc"
)

// elements are part of a parsed page.
type elements []*html.Node

func render(t *testing.T, s gc.Stats, scope string) elements {
	t.Helper()
	var page bytes.Buffer
	if err := HTML(&page, s, scope, march(9)); err != nil {
		t.Fatal(err)
	}
	if !utf8.Valid(page.Bytes()) || page.Len() > 2*mib {
		t.Fatalf("the page of %d bytes is too large or not UTF-8", page.Len())
	}
	for _, mistake := range []string{"NaN", "Inf", "ZgotmplZ"} {
		if strings.Contains(page.String(), mistake) {
			t.Errorf("the page contains %s", mistake)
		}
	}
	root, err := html.Parse(&page)
	if err != nil {
		t.Fatal(err)
	}
	return elements{root}
}

// find takes a CSS selector of descendants, each a tag, #id, .class or *.
func (e elements) find(selector string) elements {
	for step := range strings.FieldsSeq(selector) {
		var found elements
		for _, parent := range e {
			for n := range parent.Descendants() {
				if n.Type == html.ElementNode &&
					(step == "*" || step == n.Data || step == "#"+attribute(n, "id") || step == "."+attribute(n, "class")) {
					found = append(found, n)
				}
			}
		}
		e = found
	}
	return e
}

func attribute(n *html.Node, key string) string {
	for _, a := range n.Attr {
		if a.Key == key {
			return a.Val
		}
	}
	return ""
}

func (e elements) attributes(key string) []string {
	var values []string
	for _, n := range e {
		values = append(values, attribute(n, key))
	}
	return values
}

func (e elements) texts() []string { return e.joinedTexts("") }

func (e elements) rows() []string { return e.joinedTexts("|") }

func (e elements) joinedTexts(separator string) []string {
	var texts []string
	for _, parent := range e {
		var parts []string
		for n := range parent.Descendants() {
			if n.Type == html.TextNode {
				parts = append(parts, n.Data)
			}
		}
		texts = append(texts, strings.Join(parts, separator))
	}
	return texts
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func expectPrefix(t *testing.T, got []string, prefix string) {
	t.Helper()
	if len(got) != 1 || !strings.HasPrefix(got[0], prefix) {
		t.Errorf("got %q, want one text that begins with %q", got, prefix)
	}
}
