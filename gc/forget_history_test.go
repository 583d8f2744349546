package gc

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/tree"
)

// timeline is a name that is stored into, and thinned every night.
type timeline struct {
	name catalog.Name
	kind tree.Type
	// hasLineage is false for the first release's stores.
	hasLineage bool
	random     *rand.Rand
	night      int
	now        time.Time
	stores     catalog.Number
	log        []*catalog.Version
}

func (h *timeline) store(host, source string) *catalog.Version {
	h.stores++
	h.now = h.now.Add(time.Duration(1+h.random.IntN(30)) * time.Minute)
	v := &catalog.Version{Name: h.name, Number: h.stores, Time: h.now, Host: host, Source: source, Bytes: 1, Root: tree.Entry{Type: h.kind}}
	if at := slices.IndexFunc(h.log, func(old *catalog.Version) bool { return old.Host == host && old.Source == source }); at >= 0 && h.hasLineage {
		other := slices.IndexFunc(h.log, func(old *catalog.Version) bool { return old.Host != host || old.Source != source })
		isRerun := at == 0 && !h.log[0].Lineage.Recurs && v.Time.Sub(h.log[0].Time) < catalog.SameDay &&
			other > 0 && catalog.Origin{Host: host, Source: source}.IsLike(catalog.Origin{Host: h.log[other].Host, Source: h.log[other].Source})
		v.Lineage.Recurs = !isRerun
	}
	h.log = slices.Insert(h.log, 0, v)
	return v
}

func (h *timeline) run(t *testing.T, p Policy, nights int, work func(*timeline)) {
	t.Helper()
	for end := h.night + nights; h.night < end; h.night++ {
		h.now = time.Date(2020, 1, 1+h.night, 1, 0, 0, 0, time.UTC)
		work(h)
		kept, numbers := survivors(p, h.log)
		if _, again := survivors(p, kept); again != numbers {
			t.Fatalf("night %d: kept %s, and then %s", h.night, numbers, again)
		}
		h.log = kept
	}
}

func (h *timeline) count(host, source string) (n int) {
	for _, v := range h.log {
		if v.Host == host && v.Source == source {
			n++
		}
	}
	return n
}

func eachHistory(t *testing.T, name catalog.Name, kind tree.Type, test func(*testing.T, *timeline)) {
	for seed, hasLineage := range []bool{true, false} {
		t.Run(fmt.Sprint("lineage=", hasLineage), func(t *testing.T) {
			test(t, &timeline{name: name, kind: kind, hasLineage: hasLineage, random: rand.New(rand.NewPCG(uint64(seed), 16))})
		})
	}
}

func container(n int) string { return fmt.Sprintf("%012x", 0xabc000+n) }

func usualRules() Policy { return Policy{Daily: 7, Weekly: 5, Monthly: 12} }

func TestLongHistoriesStayBounded(t *testing.T) {
	dated := func(h *timeline) string { return "/dump-" + h.now.Format(time.DateOnly) + ".sql" }
	for title, c := range map[string]struct {
		name catalog.Name
		kind tree.Type
		most int
		work func(*timeline)
	}{
		"one origin":                  {"db", tree.File, 21, func(h *timeline) { h.store("a", "/dump.sql") }},
		"a container replaced weekly": {"data", tree.Dir, 21, func(h *timeline) { h.store(container(h.night/7), "/data") }},
		"weekday dumps":               {"db", tree.File, 21, func(h *timeline) { h.store("a", "/dump-"+h.now.Format("Mon")+".sql") }},
		"snapshots":                   {"hosts/web/home", tree.Dir, 21, func(h *timeline) { h.store("a", fmt.Sprintf("/snap-%d/home", h.night)) }},
		"dated dumps with reruns": {"db", tree.File, 21, func(h *timeline) {
			if h.store("a", dated(h)); h.random.IntN(30) == 0 {
				h.store("a", dated(h))
			}
		}},
		"dated dumps of two hosts": {"db", tree.File, 42, func(h *timeline) { h.store("a", dated(h)); h.store("b", dated(h)) }},
		// These may be unrelated, so each has its 90 days. The last of a machine stays for good.
		"two replicas replaced weekly": {"data", tree.Dir, 2*(90+7) + 21, func(h *timeline) {
			h.store(container(h.night/7*2), "/data")
			h.store(container(h.night/7*2+1), "/data")
		}},
		"a machine replaced monthly": {"data", tree.Dir, 100, func(h *timeline) { h.store(fmt.Sprint("vm", h.night/30), "/data") }},
	} {
		t.Run(title, func(t *testing.T) {
			eachHistory(t, c.name, c.kind, func(t *testing.T, h *timeline) {
				h.run(t, usualRules(), 730, c.work)
				if t.Log("kept", len(h.log)); len(h.log) < 21 || len(h.log) > c.most {
					t.Errorf("kept %d, want 21 to %d", len(h.log), c.most)
				}
			})
		})
	}
}

func TestLikeOriginsThatRunTogetherKeepTheirHistories(t *testing.T) {
	for title, origin := range map[string]func(int) (host, source string){
		"shards":     func(i int) (string, string) { return "a", fmt.Sprintf("/shard%d.sql", i) },
		"containers": func(i int) (string, string) { return container(i), "/dump.sql" },
		"machines":   func(i int) (string, string) { return fmt.Sprint("web", i), "/dump.sql" },
	} {
		for least, p := range map[int]Policy{1: {Last: 1}, 7: {Daily: 7}, 11: usualRules()} {
			t.Run(fmt.Sprint(title, least), func(t *testing.T) {
				eachHistory(t, "db", tree.File, func(t *testing.T, h *timeline) {
					h.run(t, p, 100, func(h *timeline) {
						for i := range 4 {
							h.store(origin(i))
						}
					})
					for i := range 4 {
						if n := h.count(origin(i)); n < least || n > least+2 {
							t.Errorf("origin %d has %d versions, want %d and its proof", i, n, least)
						}
					}
				})
			})
		}
	}
}

func TestStoppedOriginDwindlesToItsLast(t *testing.T) {
	eachHistory(t, "etc", tree.Dir, func(t *testing.T, h *timeline) {
		h.run(t, usualRules(), 400, func(h *timeline) { h.store("old", "/etc") })
		last := h.log[0]
		h.run(t, usualRules(), 500, func(h *timeline) { h.store("new", "/etc") })
		want := 1
		if !h.hasLineage {
			want = 2 // one is proof
		}
		if n := h.count("old", "/etc"); n != want || !slices.Contains(h.log, last) {
			t.Errorf("it has %d versions, want %d with its last", n, want)
		}
	})
}

func TestHoldsEndUnderShortRules(t *testing.T) {
	nightly := func(h *timeline) { h.store("a", "/docs") }
	for title, mistake := range map[string]func(*timeline) *catalog.Version{
		"a stray": func(h *timeline) *catalog.Version { return h.store("a", "/photos") },
		"an emptied path": func(h *timeline) *catalog.Version {
			full := h.store("a", "/docs")
			h.store("a", "/docs").Lineage.Emptied = full.Time.UnixNano()
			return full
		},
	} {
		for _, p := range []Policy{{Last: 1}, {Daily: 7}} {
			t.Run(title, func(t *testing.T) {
				eachHistory(t, "given", tree.Dir, func(t *testing.T, h *timeline) {
					var held *catalog.Version
					h.run(t, p, 10, nightly)
					h.run(t, p, 1, func(h *timeline) { held = mistake(h) })
					if h.run(t, p, 89, nightly); !slices.Contains(h.log, held) {
						t.Error("it is gone after 89 days")
					}
					if h.run(t, p, 9, nightly); len(h.log) != p.Last+p.Daily {
						t.Errorf("%d versions are left after 98 days", len(h.log))
					}
				})
			})
		}
	}
}
