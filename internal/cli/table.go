package cli

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// table prints its header only if it gets a row.
type table struct {
	writer *tabwriter.Writer
	header []string
}

func (p *program) newTable(header ...string) *table {
	return &table{tabwriter.NewWriter(p.out, 0, 0, 2, ' ', 0), header}
}

func (t *table) row(cells ...string) {
	if header := t.header; header != nil {
		t.header = nil
		t.row(header...)
	}
	_, _ = fmt.Fprintln(t.writer, strings.Join(cells, "\t"))
}

func (t *table) end() { _ = t.writer.Flush() }
