package argon

import (
	"math/rand/v2"
	"runtime"
	"testing"
)

func checkKernels(t *testing.T, password, salt []byte, cost Cost) {
	t.Helper()
	want := derivePlainly(password, salt, cost)
	if got := Derive(password, salt, cost); got != want {
		t.Errorf("%+v: got %x, want %x", cost, got, want)
	}
	for _, k := range supportedKernels() {
		if got := k.derive(password, salt, cost); got != want {
			t.Errorf("%s, %+v, %d threads: got %x, want %x", k.name, cost, runtime.GOMAXPROCS(0), got, want)
		}
	}
}

func TestKernelsGiveThePlainKey(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	source := rand.NewChaCha8([32]byte{1})
	r := rand.New(source)
	for range 200 {
		runtime.GOMAXPROCS(1 + r.IntN(5))
		password, salt := make([]byte, r.IntN(200)), make([]byte, r.IntN(65))
		_, _ = source.Read(password) // never fails
		_, _ = source.Read(salt)
		checkKernels(t, password, salt, Cost{Passes: 1 + r.Uint32N(4), KiB: r.Uint32N(4 << r.IntN(11)), Lanes: uint8(1 + r.IntN(1<<r.IntN(5)))})
	}
}

func TestKernelsAtTheUsualCost(t *testing.T) {
	checkKernels(t, []byte("password"), []byte("sixteen of salt."), usualCost())
}

func usualCost() Cost { return Cost{Passes: 3, KiB: 64 << 10, Lanes: 4} }

func BenchmarkDerive(b *testing.B) {
	run := func(name string, derive func(password, salt []byte, cost Cost) Key) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				derive([]byte("password"), []byte("salt"), usualCost())
			}
		})
	}
	for _, k := range supportedKernels() {
		run(k.name, k.derive)
	}
	run("plain", derivePlainly)
}
