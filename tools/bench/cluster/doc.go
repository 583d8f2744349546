// Package cluster measures casstor on a real Cassandra cluster, beside a bare
// gocql loop. It holds only benchmarks, which print Markdown tables and fail if
// a target is missed. "make bench-cassandra" runs them.
package cluster
