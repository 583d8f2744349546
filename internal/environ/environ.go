// Package environ starts users' command lines, and keeps casstor's secrets from them.
package environ

import (
	"os"
	"slices"
	"strings"
)

// WithoutSecrets is this process's environment, less the passwords and the token.
func WithoutSecrets() []string {
	return slices.DeleteFunc(os.Environ(), func(setting string) bool {
		name, _, _ := strings.Cut(setting, "=")
		return strings.HasPrefix(name, "CASSTOR_") && (strings.HasSuffix(name, "PASSWORD") || strings.HasSuffix(name, "TOKEN"))
	})
}
