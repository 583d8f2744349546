package statsview

import (
	"fmt"
	"math"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/casstor/casstor/internal/display"
)

const maxNameRunes = 160

// A percent is a place or a length in a chart. Charts are laid out in percent
// so that they fit any screen while their text keeps its size.
type percent float64

func percentOf(part, whole float64) percent {
	if whole <= 0 {
		return 0
	}
	return percent(100 * part / whole)
}

func formatLength(p percent) string { return fmt.Sprintf("%.2f%%", p) }

// formatName keeps both ends of a very long name, where paths tend to differ.
func formatName(name string) string {
	runes := []rune(display.Name(name))
	if len(runes) <= maxNameRunes {
		return string(runes)
	}
	const kept = maxNameRunes / 2
	omitted := display.Count(int64(len(runes)-2*kept), "character")
	return string(runes[:kept]) + "[… " + omitted + " …]" + string(runes[len(runes)-kept:])
}

func formatRatio(ratio float64) string {
	switch {
	case ratio < 10:
		return fmt.Sprintf("%.2f×", ratio)
	case ratio < 100:
		return fmt.Sprintf("%.1f×", ratio)
	case ratio < 1e6:
		return humanize.Commaf(math.Round(ratio)) + "×"
	case ratio < 1e9:
		return fmt.Sprintf("%.1f million×", ratio/1e6)
	default:
		return fmt.Sprintf("%.1f billion×", ratio/1e9)
	}
}

func formatTime(t time.Time) string { return t.UTC().Format("2006-01-02 15:04") }
