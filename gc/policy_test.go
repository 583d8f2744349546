package gc

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// history reads times, oldest number first. A suffix of ! marks an incomplete
// version, and one of #tag gives it a tag.
func history(t *testing.T, times string) (versions []Decision) {
	for i, word := range strings.Fields(times) {
		word, tag, _ := strings.Cut(word, "#")
		word, incomplete := strings.CutSuffix(word, "!")
		if len(word) == len(time.DateOnly) {
			word += "T12:00Z"
		}
		at, err := time.Parse("2006-01-02T15:04Z07:00", word)
		if err != nil {
			t.Fatal(err)
		}
		versions = append(versions, Decision{Version: int64(i + 1), Time: at, Complete: !incomplete, Tags: strings.Fields(tag)})
	}
	return versions
}

func TestPolicy(t *testing.T) {
	const day = 24 * time.Hour
	zones := "2026-03-01T23:30-05:00 2026-03-02T09:00+09:00 2026-03-01T20:00Z 2026-03-02T06:00Z"
	for name, c := range map[string]struct {
		policy      Policy
		times, want string
	}{
		"last":                      {Policy{Last: 2}, "2026-01-01 2026-01-02 2026-01-03", "3:last 2; 2:last 2"},
		"days without any are free": {Policy{Daily: 2}, "2026-01-01 2026-01-05T01:00Z 2026-01-05T02:00Z 2026-03-01", "4:daily 2026-03-01; 3:daily 2026-01-05"},
		"hours":                     {Policy{Hourly: 2}, "2026-01-01T01:00Z 2026-01-01T02:00Z 2026-01-01T02:59Z", "3:hourly 2026-01-01T02Z; 1:hourly 2026-01-01T01Z"},
		"a week across new year":    {Policy{Weekly: 5}, "2025-12-28 2025-12-29 2026-01-04", "3:weekly 2026-W01; 1:weekly 2025-W52"},
		"rules add up": {
			Policy{Monthly: 2, Yearly: 2}, "2025-06-01 2026-01-31 2026-02-01 2026-02-02",
			"4:monthly 2026-02,yearly 2026; 2:monthly 2026-01; 1:yearly 2025",
		},
		"hosts in several zones":          {Policy{Daily: 9}, zones, "4:daily 2026-03-02; 3:daily 2026-03-01"},
		"another zone":                    {Policy{Daily: 9, Zone: time.FixedZone("", -5*3600)}, zones, "4:daily 2026-03-02; 1:daily 2026-03-01"},
		"within, when backups stopped":    {Policy{Within: 2 * day}, "2020-01-01 2020-01-02 2020-01-04", "3:within; 2:within"},
		"within, with a wrong clock":      {Policy{Within: 2 * day}, "2026-05-01 2026-05-31 2099-01-01", "3:within; 2:within"},
		"tags":                            {Policy{Tags: []string{"a"}}, "2026-01-01#a 2026-01-02#b 2026-01-03", "3:newest complete; 1:tag a"},
		"the newest complete one":         {Policy{Last: 1}, "2026-01-01 2026-01-02 2026-01-03! 2026-01-04!", "4:last 1; 2:newest complete"},
		"a period prefers a complete one": {Policy{Monthly: 1}, "2026-01-01 2026-01-02 2026-01-03!", "3:newest; 2:monthly 2026-01"},
		"a clock that went back":          {Policy{Last: 1}, "2026-01-01 2026-01-02 1970-01-01", "2:last 1; 3:newest complete"},
	} {
		versions := history(t, c.times)
		kept := c.policy.apply(versions, time.Date(2026, 6, 1, 0, 0, 0, 0, time.UTC))
		var got []string
		for _, v := range slices.DeleteFunc(versions, func(v Decision) bool { return v.Reasons == nil }) {
			got = append(got, fmt.Sprintf("%d:%s", v.Version, strings.Join(v.Reasons, ",")))
		}
		if strings.Join(got, "; ") != c.want || !kept {
			t.Errorf("%s: got %q, want %q", name, strings.Join(got, "; "), c.want)
		}
	}
}
