// Package growable lets an exported struct gain any field in a later release.
package growable

// Mark, as a blank field, keeps programs from comparing the struct. One that they could
// compare could never gain a slice or a map.
type Mark [0]func()
