package store

import "github.com/casstor/casstor/internal/backend"

func (s *session) reducedProtection() string {
	if striped, ok := backend.Stripes(s.vault.Backend()); ok && !s.options.DryRun {
		return striped.Shortfall()
	}
	return ""
}
