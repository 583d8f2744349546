// Package backend is the contract between casstor and its storage. A back end
// neither verifies nor interprets what it holds. Every method is safe for
// concurrent use, returns promptly once its context ends, and keeps none of
// the slices that it was given.
package backend

import (
	"context"
	"errors"
	"fmt"

	"github.com/casstor/casstor/internal/format/bundle"
	"github.com/casstor/casstor/internal/format/object"
)

var (
	// ErrNoRepository means that the location holds no repository.
	ErrNoRepository = errors.New("no repository")
	// ErrConfigMissing means that the location has packs, but neither a config nor its spare.
	ErrConfigMissing = fmt.Errorf(`its config is %w; put the file "config" back from a copy of this repository's files`, object.ErrMissing)
	// ErrBusy means that a cleanup window is in the way, or has opened since
	// the writer began. Trying again later can succeed.
	ErrBusy = errors.New("the repository is busy with gc, repair or upgrade")
	// ErrUpgraded means that the repository is in a later format than when it was opened.
	ErrUpgraded = errors.New("the repository has been upgraded since it was opened; run this again")
)

// Backend is one repository's storage.
type Backend interface {
	Objects
	Catalog
	Upkeep

	// Begin admits a writer, or fails with ErrBusy without waiting. Any number
	// of writers work at once, in any number of processes.
	Begin(ctx context.Context) (Writer, error)

	// Parallelism is how many calls, of about 2 MiB each, must be under way to
	// hide the storage's latency.
	Parallelism() int

	Close() error
}

// Dirs returns where b keeps files on this machine, if it has a method that says.
// A store must not take them in, and a restore must not touch them.
func Dirs(b Backend) []string {
	if onDisk, ok := Find[interface{ Dirs() []string }](b); ok {
		return onDisk.Dirs()
	}
	return nil
}

// ErrMayBeStale is among the Warnings once the catalog has been read from too few copies.
var ErrMayBeStale = errors.New("half of the copies or more are away, so the latest versions and removals may not show")

// Warnings says what has failed since b was opened without harming any result, if b has a
// method that says.
func Warnings(b Backend) []error {
	if warner, ok := Find[interface{ Warnings() []error }](b); ok {
		return warner.Warnings()
	}
	return nil
}

// MaxBundles bounds the heads that are given for one key.
const MaxBundles = 64

// Presence says what is stored. A bundle counts as a block, and its members do not.
type Presence interface {
	// Has reports for each id whether its object is stored.
	Has(ctx context.Context, ids []object.ID) ([]bool, error)

	// Bundles gives for each key, once each, the heads that have it among their Keys. It
	// passes over what it does not readily find, and may name bundles that have gone.
	Bundles(ctx context.Context, keys []object.ID) ([][]*bundle.Head, error)
}

// Objects reads blocks and segments. It sees all that any writer had pinned
// before the call. No Ref given to it is a hole.
type Objects interface {
	Presence

	// AllBundles is the thorough way to Bundles, as Copies is to Get. It passes over nothing,
	// however many there are, and gives nil for a head that the medium has ruined. If one may
	// be out of reach, the others come with an error.
	AllBundles(ctx context.Context, key object.ID) ([]*bundle.Head, error)

	// Get is the cheap way to read. It calls found at most once for each index
	// of refs, in any order but never concurrently, with one stored copy. It
	// passes over what it does not readily find. The bytes, at most
	// object.MaxStoredSize, are found's to change until it returns.
	Get(ctx context.Context, refs []object.Ref, found func(i int, stored []byte)) error

	// Copies is the thorough way, for what Get passed over or got wrong. It
	// offers each copy in turn until accept returns true. A copy that the medium
	// has ruined is offered as it is, or as no bytes. With a nil error and no
	// offer, the object is missing. If nothing was accepted and some copy may
	// be out of reach, that is an error.
	Copies(ctx context.Context, ref object.Ref, accept func(stored []byte) bool) error
}

// Object is a block or a segment on its way into storage.
type Object struct {
	ID   object.ID
	Kind object.Kind
	// Size is the length before compression and sealing.
	Size int
	// Data is opaque for a block. For a segment it is what object.AppendSegment
	// wrote, so that a back end may keep it as rows.
	Data []byte
	// Meta marks segments and the blocks of listings, which are read together.
	Meta bool
	// Head marks a block that is a bundle, and is what its Data begins with. A back end
	// may keep it.
	Head *bundle.Head
}

// Fence is what writers and cleanups go by, since a lock may not reach the other
// side and a lease may lapse.
type Fence interface {
	// Confirm fails with ErrBusy if a cleanup may have taken what a writer has
	// pinned, or if anybody has been admitted since a cleanup was.
	Confirm(ctx context.Context) error

	// CreateRecord is Catalog's, for a record that rests on what Confirm vouches for.
	// However long the call is frozen, the record lands only while that holds.
	// Otherwise it fails with ErrBusy.
	CreateRecord(ctx context.Context, key RecordKey, data []byte) error
}

// A Writer adds the content of one version.
type Writer interface {
	Fence

	// Presence says what the version may rely on without a Put. That includes all
	// for which this writer's Put has returned.
	Presence

	// Put stores objects, which need not be durable or readable before Pin.
	// Storing an id again, even as other bytes, is harmless. Once a Put has
	// failed, Pin fails.
	Put(ctx context.Context, objects []Object) error

	// Flush makes durable all that was put, so that later writers have it even if this one dies.
	Flush(ctx context.Context) error

	// Pin makes durable all that was put or that Has reported. It fails with
	// ErrBusy if a cleanup may have deleted any of it. From then until Close,
	// a cleanup either spares what root reaches or fences the writer off. A
	// version is recorded only by CreateRecord, and nothing is put after Pin.
	Pin(ctx context.Context, root []byte) error

	// Close ends the writer within a moment, even if its contexts have ended.
	// What was put stays for later writers where that is possible.
	Close() error
}
