package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"time"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/casstor/casstor/internal/display"
	"github.com/casstor/casstor/repo"
)

// Errors in writing to out stay in it, and run reports them once.
func (p *program) printf(format string, args ...any) { _, _ = fmt.Fprintf(p.out, format, args...) }

// printResult prints what a command did: as JSON, or as a summary unless quiet.
func printResult[T any](p *program, to io.Writer, result T, summary string) {
	if p.json {
		_, _ = fmt.Fprintf(to, "%s\n", toJSON(result))
	} else if !p.console.Quiet {
		_, _ = fmt.Fprintln(to, summary)
	}
}

// toJSON also escapes the characters that JSON allows and a terminal obeys.
func toJSON[T any](value T) []byte {
	var raw bytes.Buffer
	encoder := json.NewEncoder(&raw)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(value); err != nil {
		panic(err) // results hold only strings and finite numbers
	}
	var out []byte
	for _, r := range string(bytes.TrimSpace(raw.Bytes())) {
		if strconv.IsGraphic(r) {
			out = utf8.AppendRune(out, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			out = fmt.Appendf(out, `\u%04x`, unit)
		}
	}
	return out
}

// jsonName adds a name's exact bytes where JSON cannot carry them as text.
type jsonName struct {
	Name  string `json:"name"`
	Bytes []byte `json:"name_base64,omitempty"`
}

func nameOf(name string) jsonName { return jsonName{Name: name, Bytes: ifNotUTF8(name)} }

func ifNotUTF8(text string) []byte {
	if utf8.ValidString(text) {
		return nil
	}
	return []byte(text)
}

// printAll prints items as they come: as a JSON array, or each by printText. It goes
// on past damage, and leaves the array open after any other error, so that a list
// that was cut short does not parse.
func printAll[T, J any](p *program, items iter.Seq2[T, error], asJSON func(T) J, printText func(T)) error {
	opening, damaged := "[\n", int64(0)
	for item, err := range items {
		switch {
		case errors.Is(err, repo.ErrDamaged):
			p.console.Say(err.Error())
			damaged++
		case err != nil:
			return err
		case p.json:
			p.printf("%s%s", opening, toJSON(asJSON(item)))
			opening = ",\n"
		default:
			printText(item)
		}
	}
	if p.json && opening == "[\n" {
		p.printf("[]\n")
	} else if p.json {
		p.printf("\n]\n")
	}
	if damaged > 0 {
		return fmt.Errorf("%w: %s could not be listed", repo.ErrDamaged, display.Count(damaged, "item"))
	}
	return nil
}

func each[T any](items []T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for _, item := range items {
			if !yield(item, nil) {
				return
			}
		}
	}
}

func localTime(t time.Time) string { return t.Local().Format(time.DateTime) }
func jsonTime(t time.Time) string  { return t.UTC().Format(time.RFC3339Nano) }

// throughput returns "1.2 GiB in 3.4s (361 MiB/s)".
func throughput(bytes int64, took time.Duration) string {
	rate := float64(bytes) / max(took.Seconds(), 1e-3)
	return fmt.Sprintf("%s in %.1fs (%s/s)", display.Bytes(bytes), took.Seconds(), display.Bytes(int64(min(rate, 1<<62))))
}
