package reach

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"testing"

	"github.com/casstor/casstor/internal/content"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/tree"
)

// outcome is what walking some versions has found.
type outcome struct {
	source *fixture
	// verifies makes object fail for what is lost, as in the walk that names damage.
	verifies bool
	claim    Claim
	claims   map[visit]Claim
	damage   []string
}

type visit struct {
	ref    object.Ref
	ofFile bool
}

// merge keeps the first version, in the low byte, and notes a second one and any flags.
func merge(old, added Claim) Claim {
	if old == 0 {
		return added
	}
	if byte(old) != byte(added) {
		old |= 1 << 8
	}
	return old | added&^0xff
}

func (o *outcome) object(ref object.Ref, ofFile bool) error {
	o.claims[visit{ref, ofFile}] = merge(o.claims[visit{ref, ofFile}], o.claim)
	if o.verifies {
		return o.source.check(ref)
	}
	return nil
}

func (o *outcome) note(path string, isDirectory bool) {
	o.damage = append(o.damage, fmt.Sprintf("version %d: %q, directory %v", byte(o.claim), path, isDirectory))
}

// walkPlainly is the model: it remembers nothing.
func (o *outcome) walkPlainly(ctx context.Context, e *tree.Entry, at string) {
	if o.contentPlainly(ctx, e.Content, e.Type != tree.Dir) != nil {
		o.note(at, e.Type == tree.Dir)
		return
	}
	for listing := tree.Open(o.source, e.Content); e.Type == tree.Dir; {
		child, err := listing.Next(ctx)
		if err != nil {
			if !errors.Is(err, content.ErrEnd) {
				o.note(at, true)
			}
			return
		}
		o.walkPlainly(ctx, &child, path.Join(at, child.Name))
	}
}

func (o *outcome) contentPlainly(ctx context.Context, ref object.Ref, ofFile bool) error {
	if ref.IsHole() {
		return nil
	}
	if err := o.object(ref, ofFile); err != nil || ref.Kind() == object.Block {
		return err
	}
	rows, err := o.source.ReadSegment(ctx, ref)
	for i := 0; i < len(rows) && err == nil; i++ {
		err = o.contentPlainly(ctx, rows[i], ofFile)
	}
	return err
}

// history makes versions that each differ a little from the last.
type history struct {
	*fixture
	*rand.Rand
}

type modelDir map[string]*modelEntry

type modelEntry struct {
	entry    tree.Entry
	children modelDir
}

func (h history) text(n int) string {
	text := make([]byte, n)
	for i := range text {
		text[i] = byte('a' + h.IntN(26))
	}
	return string(text)
}

func (h history) change(dir modelDir, depth int) {
	name := fmt.Sprint("n", h.IntN(40))
	switch old, dice := dir[name], h.IntN(20); {
	case dice == 0:
		delete(dir, name)
	case old != nil && old.children != nil:
		for range 3 {
			h.change(old.children, depth+1)
		}
	case dice < 5 && depth < 3:
		dir[name] = &modelEntry{children: modelDir{}}
	case old != nil && dice < 14: // a long entry then differs only near its start
		old.entry.Content = h.put([]byte(h.text(5)))
	default:
		e := h.file(name, h.text(h.IntN(3*h.blockSize)))
		if dice%2 == 0 {
			e.Xattrs = []tree.Xattr{{Name: "user.long", Value: h.text(h.IntN(2000))}}
		}
		dir[name] = &modelEntry{entry: e}
	}
}

// store now and then spoils a listing: it cuts it short, or puts two entries out of order.
func (h history) store(name string, dir modelDir) tree.Entry {
	var entries []tree.Entry
	for _, name := range slices.Sorted(maps.Keys(dir)) {
		e := dir[name].entry
		if dir[name].children != nil {
			e = h.store(name, dir[name].children)
		}
		entries = append(entries, e)
	}
	dice := h.IntN(60)
	if dice < 3 && len(entries) > 1 {
		entries[h.IntN(len(entries)-1)].Name = "z"
	}
	listing := encode(entries...)
	if dice == 3 && listing != nil {
		listing = listing[:h.IntN(len(listing))]
	}
	return tree.Entry{Type: tree.Dir, Name: name, Content: h.put(listing)}
}

func TestWalkerFindsWhatAPlainWalkDoes(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 0))
		h, top := history{newFixture(16 << random.IntN(6)), random}, modelDir{}
		var roots []tree.Entry
		for changes := 80; len(roots) < 12; changes = random.IntN(4) {
			for range changes {
				h.change(top, 0)
			}
			roots = append(roots, h.store("", top))
		}
		for range random.IntN(2) * random.IntN(8) {
			h.lost[h.stored[random.IntN(len(h.stored))]] = true
		}

		want := outcome{source: h.fixture, verifies: random.IntN(2) == 0, claims: map[visit]Claim{}}
		got := want
		got.claims = map[visit]Claim{}
		w := Walker{Source: h.fixture, Object: got.object, Damage: func(path string, err error) error {
			got.note(path, errors.Is(err, ErrDirectory))
			return nil
		}}
		merges := random.IntN(2) == 0
		if merges {
			w.Merge = merge
		}
		if random.IntN(3) == 0 {
			w.memo.limit = 4 * nodeBytes
		}
		for i := range roots {
			claim := Claim(i+1) | Claim(random.IntN(8)/7)<<9
			want.claim, got.claim = claim, claim
			want.walkPlainly(t.Context(), &roots[i], "")
			if err := w.Walk(t.Context(), &roots[i], claim); err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			if !maps.EqualFunc(got.claims, want.claims, func(a, b Claim) bool { return a == b || !merges }) {
				t.Fatalf("seed %d, version %d: %d objects for %d, or other claims", seed, i+1, len(got.claims), len(want.claims))
			}
		}
		if !slices.Equal(got.damage, want.damage) {
			t.Fatalf("seed %d: the damage is %q, want %q", seed, got.damage, want.damage)
		}
	}
}
