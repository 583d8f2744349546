package local

// The release shows a hook only its changes, so these calls are never seen.
const (
	OpRead Op = "read"
	OpLock Op = "lock"
)

func (Op) Changes() bool { return true }

func WithHookOnAll(hook Hook) Option { return WithHook(hook) }
