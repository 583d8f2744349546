package repo

import (
	"strings"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/local"
	"github.com/casstor/casstor/internal/usage"
)

// checkDirectory keeps a mistyped URL from becoming a directory.
func checkDirectory(location string) error {
	if scheme, _, isURL := strings.Cut(location, "://"); isURL {
		return usage.Errorf("%q is not a known kind of repository", scheme)
	} else if location == "" {
		return usage.Errorf("the repository's location is empty")
	}
	return nil
}

func createBackend(location string) (backend.Backend, error) {
	if err := checkDirectory(location); err != nil {
		return nil, err
	}
	return local.Create(location)
}

func openBackend(location string) (backend.Backend, error) {
	if err := checkDirectory(location); err != nil {
		return nil, err
	}
	return local.Open(location)
}
