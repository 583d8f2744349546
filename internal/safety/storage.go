// Package safety tries to make a repository lose data. It has two seeded harnesses: one fails
// each storage call of a command in turn, and the other runs commands together in an order that
// it picks. Both take any Storage, and judge by one model of which versions must exist.
package safety

import (
	"context"

	"github.com/casstor/casstor/internal/backend"
)

// Call is one request to the storage.
type Call struct {
	// Op and Target say what is asked, and of what. Together they tell a call that is repeated.
	Op, Target string
	Kind       Kind
}

func (c Call) String() string { return c.Op + " " + c.Target }

// Kind tells the calls that faults and schedules treat specially.
type Kind int

// The kinds of calls.
const (
	Lookup Kind = iota
	Read
	Change
	Lock
)

// Gate decides whether and when a call is made, by calling apply.
type Gate func(c Call, apply func() error) error

func open(_ Call, apply func() error) error { return apply() }

// Locking says whether locks and leases keep processes apart.
type Locking bool

// The two ways.
const (
	WithLock    Locking = true
	WithoutLock Locking = false
)

func (l Locking) String() string {
	if l == WithLock {
		return "with a lock"
	}
	return "without a lock"
}

// Storage makes repositories that are all alike.
type Storage interface {
	// Prepare gives fill a new, empty back end. Every later Site holds what fill has put there.
	Prepare(ctx context.Context, fill func(backend.Backend) error) error
	NewSite(ctx context.Context) (Site, error)
	// Parallel is how many sites may exist at once.
	Parallel() int
}

// Site is one repository.
type Site interface {
	// Connect returns what a new process would get. Under the context, all its calls pass gate.
	Connect(ctx context.Context, gate Gate, locking Locking) (context.Context, backend.Backend, error)
	// Lapse ends all leases, as a long sleep of their holders would.
	Lapse() error
	Close() error
}
