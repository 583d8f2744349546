package disk

// Op is a kind of call to the file system.
type Op string

// These change the directory.
const (
	OpMkdir   Op = "mkdir"
	OpCreate  Op = "create"
	OpWrite   Op = "write"
	OpSync    Op = "sync"
	OpSyncDir Op = "syncdir"
	OpRename  Op = "rename"
	OpLink    Op = "link"
	OpRemove  Op = "remove"
	OpPunch   Op = "punch"
)

// These do not. A lock whose call is left out counts as taken.
const (
	OpOpen Op = "open"
	OpRead Op = "read"
	OpStat Op = "stat"
	OpList Op = "list"
	OpLock Op = "lock"
)

// Changes reports whether the call changes the directory.
func (o Op) Changes() bool {
	return o != OpOpen && o != OpRead && o != OpStat && o != OpList && o != OpLock
}

// Change is one call. Paths are relative to the repository, or in an Array to the parent of
// the disk's directory.
type Change struct {
	Op   Op
	Path string
	// From is the old name in a rename or a link.
	From string
	// NoReplace marks a rename that fails if Path exists.
	NoReplace bool
}

// A Hook decides whether and when a call is made, by calling apply.
type Hook func(c Change, apply func() error) error

// OnChanges returns a hook that shows h only the changes. h may be nil.
func (h Hook) OnChanges() Hook {
	if h == nil {
		return nil
	}
	return func(c Change, apply func() error) error {
		if c.Op.Changes() {
			return h(c, apply)
		}
		return apply()
	}
}

func (d Disk) call(c Change, apply func() error) error {
	if d.Hook != nil {
		return d.Hook(c, apply)
	}
	return apply()
}

// WithoutSyncs returns a hook that shows h every call and then skips the syncs, which take most of a test's time. h may be nil.
func (h Hook) WithoutSyncs() Hook {
	return func(c Change, apply func() error) error {
		if c.Op == OpSync || c.Op == OpSyncDir {
			apply = func() error { return nil }
		}
		if h == nil {
			return apply()
		}
		return h(c, apply)
	}
}
