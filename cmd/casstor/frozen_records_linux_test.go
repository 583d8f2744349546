package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/object"
	"github.com/casstor/casstor/internal/testkit"
	"github.com/casstor/casstor/repo"
)

// features are what a repository that fill has made must hold, in the words of survey.
func (f frozen) features() []string {
	features := []string{
		"loose block", "segment", "bundle of several", "delta of a bundle", "delta of a delta", "delta of a loose block",
		"folder", "removed", "tags", "began", "inherited", "exclusion", "skipped", "gap",
		"edited", "recurs", "emptied", "imported",
	}
	if f.from == "" { // the first release did not record it
		features = append(features, "default-name")
	}
	if !strings.Contains(f.init, "--block-size") { // smaller blocks have none
		features = append(features, "sketch")
	}
	return features
}

// survey returns each version's record as a line, and the features that those and the objects have.
func survey(c client) (records string, features map[string]bool) {
	location := c.url
	if !strings.Contains(location, "://") {
		location = c.at(location)
	}
	r, err := repo.Open(c.t.Context(), location, repo.Options{Password: c.password})
	testkit.Must(c.t, err)
	defer func() { testkit.Must(c.t, r.Close()) }()

	features = map[string]bool{}
	var lines []string
	for item, err := range catalog.Of(testkit.Inner(r)).All(c.t.Context()) {
		if testkit.Must(c.t, errors.Join(err, item.Damage)); !item.IsLive() && !item.IsRemoved() {
			continue
		}
		line := item.String()
		describeRecord(&item, func(field string, has bool, values ...any) {
			if has {
				features[field] = true
				line += " | " + strings.TrimSpace(fmt.Sprintln(append([]any{field}, values...)...))
			}
		})
		lines = append(lines, line+"\n")
	}
	testkit.Must(c.t, testkit.Inner(r).Backend().Inventory(c.t.Context(), func(o backend.Stored) {
		for _, feature := range objectFeatures(o) {
			features[feature] = true
		}
	}))
	slices.Sort(lines)
	return strings.Join(lines, ""), features
}

// describeRecord names each value, so that a new field in a struct changes no line.
func describeRecord(v *catalog.Item, field func(name string, has bool, values ...any)) {
	moment := func(name string, t time.Time) { field(name, !t.IsZero(), t.UTC().Format(time.RFC3339Nano)) }
	field("folder", v.Folder)
	field("removed", v.IsRemoved())
	moment("time", v.Time)
	moment("began", v.Began)
	moment("inherited", v.Inherited)
	field("root", v.Root.Content.Size > 0, v.Root.Content.Size, int(v.Root.Content.Depth), fmt.Sprintf("%x", v.Root.Content.ID[:8]))
	field("source", v.Source != "", v.Host, v.Source)
	field("tags", len(v.Tags) > 0, v.Tags)
	field("counts", v.Files > 0, v.Files, v.Bytes, v.NewBytes, v.StoredBytes)
	field("skipped", v.Skipped > 0, v.Skipped)
	field("exclusions-known", v.Exclusions.Recorded)
	for _, x := range v.Exclusions.Stores {
		field("exclusion", true, fmt.Sprintf("%q %q %q %q", x.At, x.From, x.Patterns, x.Paths), x.OneFileSystem)
	}
	for _, gap := range v.ListedGaps {
		field("gap", true, gap.Path, int(gap.Kind), gap.Below, gap.Count, gap.Cause)
	}
	field("edited", v.Lineage.Edited.Source != "", v.Lineage.Edited.Host, v.Lineage.Edited.Source)
	field("recurs", v.Lineage.Recurs)
	field("default-name", v.Lineage.DefaultName)
	field("emptied", v.Lineage.Emptied != 0, v.Lineage.Emptied)
	field("imported", len(v.Imported.Keys) > 0, fmt.Sprintf("%x %x", v.Imported.Sequence, v.Imported.Keys))
	field("owners", len(v.Owners) > 0, v.Owners)
	field("shared", len(v.Owners) > 1)
	moment("arrival", v.Arrival.Time)
	field("pace", v.Arrival.Gap > 0, int64(v.Arrival.Gap), int64(v.Arrival.Pace))
}

func objectFeatures(o backend.Stored) (features []string) {
	add := func(feature string, has bool) {
		if has {
			features = append(features, feature)
		}
	}
	add("segment", o.Kind == object.Segment)
	add("loose block", o.Kind == object.Block)
	if o.Head == nil {
		return features
	}
	add("bundle of several", o.Head.Depth == 0 && len(o.Head.Members) > 1)
	add("bundle of "+o.Head.Owner.String(), o.Head.Owner != 0)
	add("delta of a delta", o.Head.Depth > 1)
	for _, base := range o.Head.Needs {
		add("delta of a bundle", base.IsBundle)
		add("delta of a loose block", !base.IsBundle)
	}
	for _, member := range o.Head.Members {
		add("sketch", member.Sketch != 0)
	}
	return features
}

func (f frozen) saveRecords(c client) {
	records, _ := survey(c)
	f.save(c.t, ".records.txt", []byte(records))
}

// verifyRecords wants every field read as the release read it, and a repository that has the features.
func (f frozen) verifyRecords(c client, format int, features ...string) {
	records, has := survey(c)
	if diff := cmp.Diff(string(testkit.Read(c.t, f.path(format, ".records.txt"))), records); diff != "" {
		c.t.Errorf("the records differ (-frozen +read):\n%s", diff)
	}
	for _, feature := range features {
		if !has[feature] {
			c.t.Errorf("the repository lacks this: %s", feature)
		}
	}
}

// verifyFiles looks for what only the files show, and reads the catalog from its spares alone.
func (f frozen) verifyFiles(t *testing.T, format int) {
	c := f.unpack(t, format)
	edition, removedKey := "versions/*/"+strings.Repeat("?", 19+16), "keys/*/"+strings.Repeat("?", 12)+"d"
	if f.from != "" {
		c.wantFiles("lock/lock")
	}
	if f.hasParity() {
		c.wantFiles("index/*", "records/"+edition)
		return
	}
	if c.wantFiles("index/*", edition, "tmp/doomed-*", "packs/*/*.hollow"); f.password != "" {
		c.wantFiles(removedKey)
	}
	f.verifySpares(c, format)
}

func (c client) wantFiles(patterns ...string) {
	for _, pattern := range patterns {
		if found, _ := filepath.Glob(filepath.Join(c.at(frozenDisk), pattern)); found == nil {
			c.t.Errorf("the repository has no %s", pattern)
		}
	}
}

// verifySpares deletes the first copy of every record.
func (f frozen) verifySpares(c client, format int) {
	root := c.at(frozenDisk)
	testkit.Must(c.t, fs.WalkDir(os.DirFS(root), ".", func(name string, entry fs.DirEntry, err error) error {
		table, _, _ := strings.Cut(name, "/")
		if err != nil || entry.IsDir() || !slices.Contains([]string{"config", "keys", "names", "versions", "clients"}, table) {
			return err
		}
		if !slices.Equal(testkit.Read(c.t, filepath.Join(root, name)), testkit.Read(c.t, filepath.Join(root, "spare", name))) {
			c.t.Errorf("%s differs from its spare", name)
		}
		return os.Remove(filepath.Join(root, name))
	}))
	f.verifyRecords(c, format)
}
