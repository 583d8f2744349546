package statsview

import (
	"bufio"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/casstor/casstor/gc"
	"github.com/casstor/casstor/internal/display"
)

//go:embed page.html page.css
var assets embed.FS

// A page is what page.html shows.
type page struct {
	gc.Stats
	Scope string
	Now   time.Time
	Style template.CSS
	// StyleHash lets the Content-Security-Policy allow Style and nothing else.
	StyleHash string
	NameCount int64
	// NeverComplete counts the names without a complete version, listed or not.
	NeverComplete int64
	Growth        []growthChart
	Savings       []savingsBar
	Tables        tables
}

// HTML writes s as one page of bounded size that needs no scripts and no network.
// scope is the path that s covers, or "" for the whole repository.
func HTML(w io.Writer, s gc.Stats, scope string, now time.Time) error {
	layout, err := template.New("page.html").Funcs(template.FuncMap{
		"bytes":  display.Bytes,
		"comma":  humanize.Comma,
		"count":  display.Count,
		"length": formatLength,
		"name":   formatName,
		"ratio":  formatRatio,
		"time":   formatTime,
	}).ParseFS(assets, "page.html")
	if err != nil {
		return err
	}
	css, err := assets.ReadFile("page.css")
	if err != nil {
		return err
	}
	// Browsers hash the text after normalizing line ends, which a checkout may have changed.
	style := strings.ReplaceAll(string(css), "\r\n", "\n")
	styleHash := sha256.Sum256([]byte(style))

	out := bufio.NewWriter(w)
	err = layout.Execute(out, page{
		Stats:         s,
		Scope:         scope,
		Now:           now,
		Style:         template.CSS(style),
		StyleHash:     base64.StdEncoding.EncodeToString(styleHash[:]),
		NameCount:     int64(len(s.Names)),
		NeverComplete: countNeverComplete(s.Names),
		Growth:        growthCharts(s.Names),
		Savings:       savingsBars(s),
		Tables:        newTables(s.Names),
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

func countNeverComplete(names []gc.NameStats) int64 {
	var count int64
	for _, n := range names {
		if n.LastSuccess.IsZero() {
			count++
		}
	}
	return count
}
