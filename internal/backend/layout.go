package backend

import "fmt"

// MaxShards bounds a layout.
const MaxShards = 64

// ParseLayout reads a layout such as "6+3".
func ParseLayout(text string) (l Layout, err error) {
	if _, err := fmt.Sscanf(text, "%d+%d", &l.Data, &l.Parity); err != nil || l.String() != text {
		return Layout{}, fmt.Errorf("the parity %q is not data shards plus parity shards, such as 6+3", text)
	}
	if min(l.Data, l.Parity) < 1 || l.Data > MaxShards-l.Parity {
		return Layout{}, fmt.Errorf("the parity %s needs at least one shard of each kind, and at most %d in all", l, MaxShards)
	}
	return l, nil
}
