// Package repo makes and opens casstor repositories, and lists what they hold.
// Packages store and restore move data in and out.
//
// A path in a repository reads NAME[@VERSION][/inside/the/tree]. VERSION is a
// number, "latest", or a date or time, which means the newest version at or
// before it. Names and paths are bytes, and need not be UTF-8.
package repo

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	locations "github.com/casstor/casstor/internal/backend/location"

	"github.com/casstor/casstor/chunking"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/limit"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/format/seal"
	"github.com/casstor/casstor/internal/repository"
	"github.com/casstor/casstor/internal/usage"
)

// Repository is an open repository. It is safe for concurrent use, and any number
// of processes may have the same one open.
type Repository repository.Repository

func (r *Repository) inner() *repository.Repository { return (*repository.Repository)(r) }
func (r *Repository) catalog() catalog.Catalog      { return catalog.Of(r.inner()) }

// Options say how to open a repository.
type Options struct {
	// Password opens an encrypted repository. For any other it is an error, so that
	// whoever controls the storage cannot turn encryption off.
	Password string
	// AskPassword is called if a password is needed and Password is empty.
	AskPassword func(context.Context) (string, error)
	// LimitUpload and LimitDownload cap the content that goes to and from the storage,
	// in bytes a second. 0 means no cap.
	LimitUpload, LimitDownload int64
	// CacheDir is where to keep up to CacheSize bytes of what FS and package restore read
	// from a cluster, a bucket or a server, and of what stores need from the last two. Repositories and processes may share it, if they give the same size.
	// The size is at least 1 MiB, or 0 for no cache.
	CacheDir  string
	CacheSize int64
	// Waiting, unless nil, is told why a bucket or a server is being waited for. Any goroutine may call it.
	Waiting func(message string)
	// Token is for a casstor server. If it is empty, the variables CASSTOR_TOKEN and CASSTOR_TOKEN_FILE count.
	Token string
}

// Compression is how hard a repository tries to make blocks smaller.
type Compression string

// The levels of compression.
const (
	CompressionOff     Compression = "off"
	CompressionFast    Compression = "fast"
	CompressionDefault Compression = "default"
	CompressionBest    Compression = "best"
)

// InitOptions are fixed for a repository's life. The zero value gives the defaults.
type InitOptions struct {
	// Password, unless empty, makes the repository encrypted.
	Password string
	// BlockSize is the average size of a block: a power of two from 4 KiB to 4 MiB.
	BlockSize int
	// Like, in place of BlockSize, takes over where another repository cuts files.
	Like        *Repository
	Compression Compression
	// Copies and MetaCopies are for a cluster: a number for each datacenter, such as
	// "3", or a list such as "dc1=3,dc2=1". The default is 3, or as many as there are nodes.
	Copies, MetaCopies string
	// Parity, such as "6+3", keeps data in that many data and parity shards on as many
	// nodes or disks, and survives the loss of as many as there are parity shards.
	Parity string
	// Disks are the directories of a local repository with Parity. The location is always
	// one of them, and need not be listed.
	Disks []string
}

func (o InitOptions) settings() (s repository.Settings, err error) {
	polynomial := chunking.DefaultPolynomial
	if o.Password != "" {
		if polynomial, err = chunking.RandomPolynomial(); err != nil {
			return s, err
		}
	}
	s.Compression = seal.Compression(cmp.Or(o.Compression, CompressionDefault))
	if s.Chunking, err = chunking.ForBlockSize(cmp.Or(o.BlockSize, chunking.DefaultBlockSize), polynomial); err != nil {
		return s, usage.Mark(err)
	}
	switch {
	case o.Like == nil:
	case o.BlockSize != 0:
		return s, usage.Errorf("a block size was given beside a repository to be like")
	case o.Like.Encrypted() && o.Password == "":
		return s, usage.Errorf("the chunk boundaries of an encrypted repository are secret, so one like it must be encrypted too")
	default:
		s.Chunking = o.Like.inner().Cutter().Params()
	}
	return s, usage.Mark(s.Validate())
}

// Init makes a repository and opens it. The location is a new or empty directory,
// sftp://[user@]host[:port]/path, s3://BUCKET/PREFIX[?options],
// or cassandra://[user@]host[,host][:port]/NAME[?options]. A directory that reads as an
// address, as host:backups does, needs ./ before it.
func Init(ctx context.Context, location string, options InitOptions) (*Repository, error) {
	settings, err := options.settings()
	if err != nil {
		return nil, err
	}
	where, err := locations.Parse(location)
	if err != nil {
		return nil, err
	}
	var opened *repository.Repository
	b, err := where.Create(ctx, locations.Options{Copies: options.Copies, MetaCopies: options.MetaCopies, Parity: options.Parity, Disks: options.Disks})
	if err == nil {
		if opened, err = repository.Create(ctx, b, settings, options.Password); err != nil {
			_ = b.Close()
		}
	}
	if errors.Is(err, backend.ErrExists) {
		err = ErrExists
	}
	if err != nil {
		return nil, fmt.Errorf("init %s: %w", where, err)
	}
	return (*Repository)(opened), nil
}

// Open opens the repository at location. Besides those of Init, that may be a casstor server:
// https://host[:port][?options], or ssh://[user@]host[:port].
func Open(ctx context.Context, location string, options Options) (*Repository, error) {
	where, err := locations.Parse(location)
	if err != nil {
		return nil, err
	}
	if options.LimitUpload < 0 || options.LimitDownload < 0 {
		return nil, usage.Errorf("a rate limit is negative")
	}
	if err := options.checkCache(); err != nil {
		return nil, err
	}
	var opened *repository.Repository
	b, err := locations.WithToken(where, options.Token).Open(ctx)
	if err == nil {
		if patient, ok := backend.Find[backend.Patient](b); ok {
			patient.OnWait(options.Waiting)
		}
		b = withCache(limit.Wrap(b, options.LimitUpload, options.LimitDownload), where.IsRemote(), options)
		if opened, err = repository.Open(ctx, b, repository.Unlock{Password: options.Password, Ask: options.AskPassword}); err != nil {
			_ = b.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", where, err)
	}
	return (*Repository)(opened), nil
}

// Encrypted reports whether the repository has a password.
func (r *Repository) Encrypted() bool { return r.inner().Encrypted() }

// Warnings says what has failed since the repository was opened without harming any result,
// such as the merging of index files.
func (r *Repository) Warnings() []error { return backend.Warnings(r.inner().Backend()) }

// Close frees what the repository holds open. No call may be under way.
func (r *Repository) Close() error { return r.inner().Backend().Close() }
