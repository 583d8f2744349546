package help

import (
	"regexp"
	"strings"
)

const margin = "   "

// page lays out ASCII text within a width. Only a word that is wider sticks out.
type page struct {
	strings.Builder
	width int
}

func (h *page) section(title string) {
	if h.Len() > 0 {
		h.WriteString("\n")
	}
	h.WriteString(title + ":\n")
}

// fill starts its first line with first and the others with indent, and ends all but the last with more.
func (h *page) fill(first, indent string, words []string, more string) {
	line := first
	for i, word := range words {
		room := h.width - len(more)
		if i == len(words)-1 {
			room = h.width
		}
		switch {
		case i == 0:
			line += word
		case len(line)+1+len(word) <= room:
			line += " " + word
		default:
			h.WriteString(line + more + "\n")
			line = indent + word
		}
	}
	h.WriteString(strings.TrimRight(line, " ") + "\n")
}

func (h *page) prose(text string) { h.fill(margin, margin, strings.Fields(text), "") }

// description takes indented lines for commands, and breaks those so that they can still be pasted.
func (h *page) description(text string) {
	commandWord := regexp.MustCompile(`(?:'[^']*'|"[^"]*"|\S)+`)
	for i, paragraph := range strings.Split(text, "\n\n") {
		if i > 0 {
			h.WriteString("\n")
		}
		for _, part := range regexp.MustCompile(`(?m)^ .*|(?:^\S.*\n?)+`).FindAllString(paragraph, -1) {
			if part[0] == ' ' {
				h.fill(margin+"  ", margin+"      ", commandWord.FindAllString(part, -1), ` \`)
			} else {
				h.prose(part)
			}
		}
	}
}

type definition struct{ term, meaning string }

// definitions are two columns. A term that is too long for the first gets a line of its own.
func (h *page) definitions(all []definition) {
	const gap = 2
	column := 2 * len(margin)
	for _, d := range all {
		if end := len(margin) + len(d.term) + gap; end <= h.width*2/5 {
			column = max(column, end)
		}
	}
	indent := strings.Repeat(" ", column)
	for _, d := range all {
		first := margin + d.term
		if len(first)+gap > column {
			h.WriteString(first + "\n")
			first = ""
		}
		h.fill(first+indent[len(first):], indent, strings.Fields(d.meaning), "")
	}
}
