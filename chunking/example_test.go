package chunking_test

import (
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/casstor/casstor/chunking"
)

func ExampleCutter_Cut() {
	params, err := chunking.ForBlockSize(chunking.DefaultBlockSize, chunking.DefaultPolynomial)
	if err != nil {
		log.Fatal(err)
	}
	cutter, err := chunking.New(params)
	if err != nil {
		log.Fatal(err)
	}

	data := make([]byte, 300_000)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(data)
	for len(data) > 0 {
		n := cutter.Cut(data)
		if n == 0 { // the input ends before another cut
			n = len(data)
		}
		fmt.Println(n)
		data = data[n:]
	}
	// Output:
	// 85444
	// 90117
	// 66484
	// 57955
}
