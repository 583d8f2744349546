package tree

import "bytes"

// Path is where a walk stands. All levels share one buffer, since a string for
// each would take memory by the square of the depth.
type Path struct {
	text  []byte
	depth int
}

// Push goes down to name.
func (p *Path) Push(name string) {
	if p.depth++; p.depth > 1 {
		p.text = append(p.text, '/')
	}
	p.text = append(p.text, name...)
}

// Pop undoes Push.
func (p *Path) Pop() {
	p.text = p.text[:max(bytes.LastIndexByte(p.text, '/'), 0)]
	p.depth--
}

// Depth counts the names in the path.
func (p *Path) Depth() int { return p.depth }

// Bytes returns the names with slashes between, valid until the next Push.
func (p *Path) Bytes() []byte { return p.text }

func (p *Path) String() string { return string(p.text) }
