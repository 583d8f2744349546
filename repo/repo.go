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

	"github.com/casstor/casstor/chunking"
	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/catalog"
	"github.com/casstor/casstor/internal/seal"
	"github.com/casstor/casstor/internal/usage"
	"github.com/casstor/casstor/internal/vault"
)

// Repository is an open repository. It is safe for concurrent use, and any number
// of processes may have the same one open.
type Repository vault.Vault

func (r *Repository) inner() *vault.Vault      { return (*vault.Vault)(r) }
func (r *Repository) catalog() catalog.Catalog { return catalog.Of(r.inner()) }

// Options say how to open a repository.
type Options struct {
	// Password opens an encrypted repository. For any other it is an error, so that
	// whoever controls the storage cannot turn encryption off.
	Password string
	// AskPassword is called if a password is needed and Password is empty.
	AskPassword func(context.Context) (string, error)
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
	BlockSize   int
	Compression Compression
}

func (o InitOptions) settings() (s vault.Settings, err error) {
	polynomial := chunking.DefaultPolynomial
	if o.Password != "" {
		if polynomial, err = chunking.RandomPolynomial(); err != nil {
			return s, err
		}
	}
	s.Compression = seal.Compression(cmp.Or(o.Compression, CompressionDefault))
	if s.Chunking, err = chunking.ForBlockSize(cmp.Or(o.BlockSize, chunking.DefaultBlockSize), polynomial); err == nil {
		err = s.Validate()
	}
	return s, usage.Mark(err)
}

// Init makes a repository in a new or empty directory, and opens it.
func Init(ctx context.Context, location string, options InitOptions) (*Repository, error) {
	settings, err := options.settings()
	if err != nil {
		return nil, err
	}
	var v *vault.Vault
	b, err := createBackend(location)
	if err == nil {
		if v, err = vault.Create(ctx, b, settings, options.Password); err != nil {
			_ = b.Close()
		}
	}
	if errors.Is(err, backend.ErrExists) {
		err = ErrExists
	}
	if err != nil {
		return nil, fmt.Errorf("init %s: %w", location, err)
	}
	return (*Repository)(v), nil
}

// Open opens the repository at location.
func Open(ctx context.Context, location string, options Options) (*Repository, error) {
	var v *vault.Vault
	b, err := openBackend(location)
	if err == nil {
		if v, err = vault.Open(ctx, b, vault.Unlock{Password: options.Password, Ask: options.AskPassword}); err != nil {
			_ = b.Close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", location, err)
	}
	return (*Repository)(v), nil
}

// Encrypted reports whether the repository has a password.
func (r *Repository) Encrypted() bool { return r.inner().Encrypted() }

// Close frees what the repository holds open. No call may be under way.
func (r *Repository) Close() error { return r.inner().Backend().Close() }
