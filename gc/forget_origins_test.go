package gc

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/catalog"
)

// firstReleaseLog reads versions of the name "etc", oldest first, as DAY:HOST:SOURCE or
// DAY:edit. They have no lineage. A source that ends in 0 was empty.
func firstReleaseLog(t *testing.T, text string) (log []*catalog.Version) {
	for i, word := range strings.Fields(text) {
		parts := strings.Split(word, ":")
		day, err := strconv.Atoi(parts[0])
		if err != nil {
			t.Fatal(err)
		}
		v := &catalog.Version{Name: "etc", Number: catalog.Number(i + 1), Time: time.Date(2020, 1, 1+day, 0, i, 0, 0, time.UTC), Bytes: 1}
		if parts[1] == "edit" {
			v.Host, v.Source, v.Inherited = "laptop", "rm", v.Time
		} else if v.Host, v.Source = parts[1], strings.TrimSuffix(parts[2], "0"); v.Source != parts[2] {
			v.Bytes = 0
		}
		log = append(log, v)
	}
	slices.Reverse(log)
	return log
}

func survivors(p Policy, log []*catalog.Version) (kept []*catalog.Version, numbers string) {
	var decisions []Decision
	for _, v := range log {
		decisions = append(decisions, Decision{Version: int64(v.Number), Time: v.Time, Complete: true, Bytes: v.Bytes})
	}
	ForgetOptions{Policy: p}.decideAll(decisions, log, time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	for i, d := range decisions {
		if d.Reasons != nil {
			kept, numbers = append(kept, log[i]), strings.TrimSpace(fmt.Sprint(d.Version, " ", numbers))
		}
	}
	return kept, numbers
}

func TestOriginsAreKeptApart(t *testing.T) {
	last := Policy{Last: 1}
	for name, c := range map[string]struct {
		policy    Policy
		log, want string
	}{
		"two hosts, once":                  {last, "0:a:/etc 0:b:/etc", "1 2"},
		"two hosts, nightly":               {Policy{Daily: 2}, "0:a:/etc 0:b:/etc 1:a:/etc 1:b:/etc 2:a:/etc 2:b:/etc", "3 4 5 6"},
		"default names need no proof":      {last, "0:a:/etc 0:b:/etc 1:a:/etc 1:b:/etc", "3 4"},
		"given names do":                   {last, "0:a:/x 0:b:/x 1:a:/x 1:b:/x 2:a:/x 2:b:/x", "3 4 5 6"},
		"a host that is retired":           {Policy{Yearly: 2}, "0:a:/etc 1:a:/etc 2:b:/etc 900:b:/etc", "1 2 3 4"},
		"dumps":                            {last, "0:a:/1.sql 1:a:/2.sql 2:a:/3.sql", "3"},
		"dumps, long after a repeated one": {last, "0:a:/1.sql 0:a:/1.sql 200:a:/2.sql 201:a:/3.sql", "4"},
		"pods":                             {last, "0:job-29123456-x7k2p:/etc 1:job-29124896-b4zq9:/etc", "2"},
		"containers that last":             {Policy{Daily: 7}, "0:0123456789ab:/etc 1:0123456789ac:/etc 1:0123456789ab:/etc", "1 2 3"},
		"containers with other sources":    {last, "0:0123456789ab:/a/etc 1:0123456789ac:/b/etc", "1 2"},
		"the hold runs from the mistake":   {last, "0:a:/etc 900:a:/docs 989:a:/more", "1 2 3"},
		"the hold ends":                    {last, "0:a:/etc 900:a:/docs 991:a:/more", "3"},
		"a default name displaces a given": {last, "0:a:/config 1:a:/etc", "1 2"},
		"a stray among recurring ones":     {Policy{Last: 2}, "0:a:/x 1:a:/y 2:a:/x 3:a:/x", "2 3 4"},
		"edits are no origins":             {last, "0:a:/etc 1:edit 2:edit 3:a:/etc 4:edit", "5"},
		"an edit of a displaced one":       {last, "0:a:/etc 1:edit 2:edit 3:b:/etc", "1 3 4"},
		"one host's disk is not mounted":   {last, "0:a:/etc 0:b:/etc 1:a:/etc0 1:b:/etc", "1 3 4"},
		"a day prefers content":            {Policy{Daily: 3}, "0:a:/etc 0:a:/etc0 1:a:/etc", "1 3"},
	} {
		kept, got := survivors(c.policy, firstReleaseLog(t, c.log))
		if _, again := survivors(c.policy, kept); got != c.want || again != got {
			t.Errorf("%s: kept %s and then %s, want %s", name, got, again, c.want)
		}
	}
}
