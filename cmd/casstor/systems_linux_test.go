package main

import (
	"os"
	"testing"

	"golang.org/x/tools/go/packages"

	"github.com/casstor/casstor/internal/testkit"
)

// TestOtherSystemsTypeCheck reads the source as the compiler would for each other target
// of scripts/dist, in a small part of the time that compiling takes.
func TestOtherSystemsTypeCheck(t *testing.T) {
	testkit.SkipIfShort(t, "it reads all dependencies four times")
	for _, target := range []struct{ system, architecture string }{
		{"linux", "arm64"}, {"darwin", "amd64"}, {"darwin", "arm64"}, {"windows", "amd64"},
	} {
		loaded, err := packages.Load(&packages.Config{
			Mode: packages.NeedName | packages.NeedImports | packages.NeedDeps | packages.NeedSyntax | packages.NeedTypes | packages.NeedTypesSizes,
			Env:  append(os.Environ(), "CGO_ENABLED=0", "GOOS="+target.system, "GOARCH="+target.architecture),
		}, ".")
		testkit.Must(t, err)
		packages.Visit(loaded, nil, func(p *packages.Package) {
			for _, problem := range p.Errors {
				t.Errorf("%s/%s: %v", target.system, target.architecture, problem)
			}
		})
	}
}
