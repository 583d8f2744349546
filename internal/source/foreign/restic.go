package foreign

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"path"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/tree"
)

// maxTrees bounds the directories that are remembered for the sake of their devices.
const maxTrees = 10_000

type restic struct {
	program
	// trees has the subdirectories and devices of some directories, by id and name.
	trees map[string]map[string]resticNode
}

// Restic takes no locks, so that it works where it cannot write, and a kill leaves none behind.
func Restic(a Access) Repository {
	// The first would clash with the location, and the second hide snapshots.
	added, dropped := []string(nil), []string{"RESTIC_REPOSITORY_FILE", "RESTIC_HOST"}
	if a.Password != "" {
		added, dropped = []string{"RESTIC_PASSWORD=" + a.Password}, append(dropped, "RESTIC_PASSWORD_FILE", "RESTIC_PASSWORD_COMMAND")
	}
	return &restic{program: newProgram("restic", append([]string{"--repo=" + a.Location, "--no-lock"}, a.Arguments...), added, dropped...)}
}

func (r *restic) Snapshots(ctx context.Context) (all []Snapshot, unreadable []string, err error) {
	var listed []struct {
		ID, Tree, Hostname string
		Time               time.Time
		Paths, Tags        []string
		Summary            struct {
			Bytes int64 `json:"total_bytes_processed"`
		}
	}
	complaint, err := r.run(ctx, into(&listed), "snapshots", "--json")
	if err != nil {
		return nil, nil, err
	}
	seen, isListed := map[catalog.SnapshotKey]int{}, map[string]bool{}
	for _, s := range listed {
		// The id changes when a snapshot is tagged or copied.
		key := keyOf(append([]string{s.Time.UTC().Format(time.RFC3339Nano), s.Hostname, s.Tree}, s.Paths...)...)
		if seen[key]++; seen[key] > 1 {
			key = keyOf(string(key[:]), strconv.Itoa(seen[key]))
		}
		isListed[s.ID] = true
		all = append(all, Snapshot{
			Name: ShortID(s.ID), ID: s.ID, Key: key, Time: s.Time, Host: s.Hostname, Tags: s.Tags, Paths: s.Paths, Bytes: s.Summary.Bytes, tree: s.Tree,
		})
	}
	if complaint == "" {
		return all, nil, nil
	}
	// It passes over a damaged snapshot with a mere message.
	_, err = r.run(ctx, func(ids io.Reader) error {
		lines := bufio.NewScanner(io.LimitReader(ids, maxAnswer))
		for lines.Scan() {
			if id := lines.Text(); !isListed[id] {
				unreadable = append(unreadable, id)
			}
		}
		return lines.Err()
	}, "list snapshots", "--quiet")
	return all, unreadable, err
}

// ShortID returns what restic shows of an id.
func ShortID(id string) string { return id[:min(len(id), 8)] }

func (r *restic) Tar(ctx context.Context, s *Snapshot) (io.ReadCloser, error) {
	return r.start(ctx, "dump", "--quiet", "--archive=tar", s.ID, "/")
}

type resticNode struct {
	Name, Path, Type, Subtree string
	Mode                      fs.FileMode
	MTime, CTime              time.Time
	UID, GID                  uint32
	User, Group               string
	Inode, Links, Device      uint64
	DeviceID                  uint64 `json:"device_id"`
}

// specialType returns 0 for the kinds that a dump has.
func (n *resticNode) specialType() tree.Type {
	return map[string]tree.Type{"fifo": tree.FIFO, "socket": tree.Socket, "dev": tree.BlockDevice, "chardev": tree.CharDevice}[n.Type]
}

func (n *resticNode) isDevice() bool { return n.Type == "dev" || n.Type == "chardev" }

// Details asks "find", which unlike "ls" tells the file systems of inodes apart.
func (r *restic) Details(ctx context.Context, s *Snapshot, visit func(*Detail) error) error {
	_, err := r.run(ctx, func(output io.Reader) error {
		d := json.NewDecoder(output)
		return eachElement(d, func() error {
			return eachIn(d, "matches", func(n *resticNode) error {
				detail, err := r.detailOf(ctx, s, n)
				if err != nil {
					return err
				}
				return visit(detail)
			})
		})
	}, "find", "--json", "--snapshot="+s.ID, "*")
	return err
}

func (r *restic) detailOf(ctx context.Context, s *Snapshot, n *resticNode) (*Detail, error) {
	d := &Detail{Path: n.Path, IsPathLossy: strings.ContainsRune(n.Path, utf8.RuneError), Entry: tree.Entry{
		Type: n.specialType(), Mode: uint32(n.Mode.Perm()), UID: n.UID, GID: n.GID, ModTime: tree.TimeOf(n.MTime),
		User: tree.OwnerName(n.User), Group: tree.OwnerName(n.Group),
	}}
	for i, flag := range []fs.FileMode{fs.ModeSticky, fs.ModeSetgid, fs.ModeSetuid} {
		if n.Mode&flag != 0 {
			d.Entry.Mode |= 0o1000 << i
		}
	}
	if d.IsWhole = d.Entry.Type != 0; n.Links > 1 && n.Type != "dir" {
		if d.HasUnknownLinks = n.Inode == 0; n.Inode != 0 {
			d.File = FileID{n.DeviceID, n.Inode, tree.TimeOf(n.CTime)}
		}
	}
	if !n.isDevice() || d.IsPathLossy {
		return d, nil
	}
	number, err := r.deviceAt(ctx, s.tree, n.Path)
	// This is how Linux packs the two.
	d.Entry.Major, d.Entry.Minor = uint32(number>>8&0xfff|number>>32&^0xfff), uint32(number&0xff|number>>12&0xffffff00)
	return d, err
}

// deviceAt reads the directories on the way to a device, since only those have its number.
func (r *restic) deviceAt(ctx context.Context, root, at string) (uint64, error) {
	node := resticNode{Subtree: root}
	for name := range strings.SplitSeq(strings.TrimPrefix(path.Clean(at), "/"), "/") {
		nodes, err := r.treeOf(ctx, node.Subtree)
		if err != nil {
			return 0, err
		}
		var found bool
		if node, found = nodes[name]; !found {
			return 0, fmt.Errorf("restic lists the device %s, but its directories do not have it", at)
		}
	}
	return node.Device, nil
}

func (r *restic) treeOf(ctx context.Context, id string) (map[string]resticNode, error) {
	if nodes, isKnown := r.trees[id]; isKnown {
		return nodes, nil
	}
	nodes := map[string]resticNode{}
	_, err := r.run(ctx, func(output io.Reader) error {
		return eachIn(json.NewDecoder(output), "nodes", func(n *resticNode) error {
			if name, err := strconv.Unquote(`"` + n.Name + `"`); err == nil && (n.Subtree != "" || n.isDevice()) {
				nodes[name] = *n
			}
			return nil
		})
	}, "cat blob", "--quiet", id)
	if err != nil {
		return nil, err
	}
	if r.trees == nil || len(r.trees) == maxTrees {
		r.trees = map[string]map[string]resticNode{}
	}
	r.trees[id] = nodes
	return nodes, nil
}
