package erasure

import (
	"encoding/binary"
	"io"
)

// Writer cuts what it is given into shards.
type Writer struct {
	shape  Shape
	shards []io.Writer
	// row has the data cells, and room for the parity cells behind them.
	row   []byte
	cells [][]byte
}

// NewWriter writes each shard to the writer at its number, unless that is nil. It needs
// no Size in s. A shard whose failure is to be survived must not report it.
func NewWriter(s Shape, shards []io.Writer) (*Writer, error) {
	s.Size = 0
	w := &Writer{shape: s, shards: shards, row: make([]byte, 0, s.Cell*s.Shards()), cells: make([][]byte, s.Shards())}
	return w, s.writeLabels(shards, 0)
}

func (w *Writer) Write(p []byte) (written int, err error) {
	for full := int(w.shape.rowSize()); written < len(p) && err == nil; {
		n := min(len(p)-written, full-len(w.row))
		w.row = append(w.row, p[written:written+n]...)
		if written += n; len(w.row) == full {
			err = w.endRow()
		}
	}
	return written, err
}

func (w *Writer) endRow() error {
	row := w.shape.rows()
	w.shape.Size += int64(len(w.row))
	size := w.shape.cellSize(row)
	clear(w.row[len(w.row) : size*w.shape.Data])
	for i := range w.cells {
		w.cells[i] = w.row[i*size : (i+1)*size]
	}
	w.row = w.row[:0]
	if err := w.shape.encoder.Encode(w.cells); err != nil {
		return err
	}
	for i, out := range w.shards {
		if out != nil {
			if err := writeCell(out, w.cells[i], w.shape.sum(i, row, w.cells[i])); err != nil {
				return err
			}
		}
	}
	return nil
}

// Finish writes the last row and the closing labels.
func (w *Writer) Finish() error {
	if len(w.row) > 0 {
		if err := w.endRow(); err != nil {
			return err
		}
	}
	return w.shape.writeLabels(w.shards, w.shape.Size)
}

func writeCell(out io.Writer, cell []byte, sum uint32) error {
	_, err := out.Write(cell)
	if err == nil {
		_, err = out.Write(binary.LittleEndian.AppendUint32(nil, sum))
	}
	return err
}

func (s Shape) writeLabels(shards []io.Writer, size int64) error {
	for i, out := range shards {
		if out != nil {
			if _, err := out.Write(s.label(i, size)); err != nil {
				return err
			}
		}
	}
	return nil
}
