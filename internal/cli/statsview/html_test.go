package statsview

import (
	"crypto/sha256"
	"encoding/base64"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/gc"
)

func TestHeadline(t *testing.T) {
	page := render(t, twoNames(), "")
	expect(t, page.find("#scope").texts(), "Whole repository, as of 2026-03-09 02:30 UTC")
	expect(t, page.find("#headline div").rows(),
		"Versions|3|of 2 names",
		"Logical|40 GiB|to restore them all",
		"Unique|100 MiB|in 1,200 blocks",
		"Used|40 MiB|storage that they need",
		"Deduplication|410×|logical to unique",
		"Compression|2.50×|unique to used",
		"Stored|55 MiB|in the whole repository",
		"Reclaimable|15 MiB|unneeded, in the whole repository")
	expectPrefix(t, page.find("#never-complete").texts(), "No complete version of 1 name:")
}

func TestRatios(t *testing.T) {
	for ratio, want := range map[float64]string{
		0.98: "0.98×", 12.34: "12.3×", 12345.6: "12,346×", 2.5e6: "2.5 million×", 3e9: "3.0 billion×",
	} {
		if got := formatRatio(ratio); got != want {
			t.Errorf("formatRatio(%v) = %s, want %s", ratio, got, want)
		}
	}
}

func TestTables(t *testing.T) {
	page := render(t, twoNames(), "")
	expect(t, page.find("#names tr").rows(),
		"Name|Last success (UTC)|Versions|Logical|Added|Freeable",
		"db|2026-03-03 02:30|2|30 GiB|30 MiB|25 MiB",
		"home|never|1|10 GiB|10 MiB|7.0 MiB")
	expect(t, page.find("#versions summary").texts(), "db 2 versions", "home 1 version")
	expect(t, page.find("#versions details tbody tr").rows(),
		"4|2026-03-03 02:30|complete|20 GiB|10 MiB|9.0 MiB",
		"1|2026-03-01 02:30|complete|10 GiB|20 MiB|2.0 MiB",
		"1|2026-03-02 02:30|incomplete|10 GiB|10 MiB|7.0 MiB")
	expect(t, page.find(".notice").texts())
}

func TestPageWithoutVersions(t *testing.T) {
	for scope, want := range map[string]string{
		"": "There are no versions in this repository.", "db": "There are no versions under this path.",
	} {
		page := render(t, gc.Stats{}, scope)
		expect(t, page.find("#empty").texts(), want)
		expect(t, page.find("section").texts())
	}
}

func TestPageIsSelfContained(t *testing.T) {
	page := render(t, twoNames(), "")
	style := page.find("style").texts()[0]
	hash := sha256.Sum256([]byte(style))
	policy := page.find("head meta")[1]
	expect(t, []string{attribute(policy, "http-equiv"), attribute(policy, "content")}, "Content-Security-Policy",
		"default-src 'none'; style-src 'sha256-"+base64.StdEncoding.EncodeToString(hash[:])+"'; base-uri 'none'; form-action 'none'")
	if strings.Contains(style, "url(") || strings.Contains(style, "@import") {
		t.Error("the style refers to other files")
	}
	expect(t, page.find("script").texts())
	for _, n := range page.find("*") {
		for _, a := range n.Attr {
			if slices.Contains([]string{"src", "href", "style"}, a.Key) || strings.HasPrefix(a.Key, "on") {
				t.Errorf("<%s> has %s, which the policy forbids", n.Data, a.Key)
			}
		}
	}
}

func TestNamesStayText(t *testing.T) {
	plain := len(render(t, named("plain"), "plain").find("*"))
	for name, want := range awkwardNames() {
		page := render(t, named(name), name)
		expect(t, page.find("title").texts(), "casstor statistics: "+want)
		expect(t, page.find("bdi").texts(), want, want, want)
		if got := len(page.find("*")); got != plain {
			t.Errorf("with %q the page has %d elements, want %d", name, got, plain)
		}
	}
}

func TestLongNameKeepsItsEnds(t *testing.T) {
	start, end := strings.Repeat("ä", 80), strings.Repeat("ö", 80)
	expect(t, render(t, named(start+end), "").find("#names bdi").texts(), start+end)
	expect(t, render(t, named(start+strings.Repeat("x", 4000)+end), "").find("#names bdi").texts(),
		start+"[… 4,000 characters …]"+end)
}

func TestLongHistoryLeavesRoomForOtherNames(t *testing.T) {
	s := hourly(1, 50_000)
	s.Names = append(s.Names, twoNames().Names...)
	page := render(t, s, "")
	expect(t, page.find("summary").texts(), "host00000 newest 1,997 of 50,000 versions", "db 2 versions", "home 1 version")
	expectPrefix(t, page.find(".notice").texts(), "Left out: 48,003 versions.")
	numbers := page.find("#versions tbody th").texts()
	if len(numbers) != maxListedVersions || numbers[0] != "50000" {
		t.Errorf("%d versions are listed, from number %s", len(numbers), numbers[0])
	}
}

func TestManyNamesListThoseThatAddedMost(t *testing.T) {
	s := hourly(600, 10)
	for i := range s.Names {
		s.Names[i].Name += strings.Repeat(`"`, 4000) // as long as HTML can make a name
	}
	page := render(t, s, "")
	expectPrefix(t, page.find("#names .notice").texts(), "Left out: 100 names.")
	expectPrefix(t, page.find("#versions .notice").texts(), "Left out: 4,000 versions.")
	names := page.find("#names bdi").texts()
	if len(names) != maxListedNames || !slices.IsSorted(names) {
		t.Errorf("%d names are listed, want %d in order", len(names), maxListedNames)
	}
	expectPrefix(t, names[:1], "host00100")
	expectPrefix(t, page.find("#growth .logical figcaption").texts(), "Logical size 5.9 TiB")
}

func TestHTMLLeavesItsInputAlone(t *testing.T) {
	s := hourly(maxListedNames+1, 2)
	render(t, s, "")
	if diff := cmp.Diff(hourly(maxListedNames+1, 2), s); diff != "" {
		t.Error(diff)
	}
}

func TestHTMLReturnsWriteError(t *testing.T) {
	checkReturnsWriteError(t, func(w io.Writer) error { return HTML(w, twoNames(), "", march(9)) })
}
