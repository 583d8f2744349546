package packed_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/casstor/casstor/internal/backend"
	"github.com/casstor/casstor/internal/backend/backendtest"
	"github.com/casstor/casstor/internal/backend/blob"
	"github.com/casstor/casstor/internal/backend/blob/blobtest"
	"github.com/casstor/casstor/internal/backend/packed"
)

func TestMemoryIsABlobStore(t *testing.T) {
	blobtest.Run(t, func(*testing.T) blobtest.Open {
		m := newMemory()
		return func(*testing.T) blob.Storage { return m }
	})
}

func over(m *memory) backendtest.Open {
	return func(*testing.T) backend.Backend {
		return packed.New(m, packed.Sizes{PackBytes: 20_000, IndexEntries: 50})
	}
}

func TestConformance(t *testing.T) {
	backendtest.Run(t, over(newMemory()))
	backendtest.RunUpkeep(t, func(*testing.T) backendtest.Open { return over(newMemory()) })
}

func TestPackIsSetAsideWithoutARename(t *testing.T) {
	m, objects := newMemory(), backendtest.Blocks(1, 100)
	backendtest.Write(t, over(m)(t), objects)
	sweep := backendtest.Keeping(nil)
	sweep.SetAside = true
	backendtest.SweepOnce(t, over(m)(t), sweep)
	backendtest.WantInventory(t, over(m)(t), nil)
	for name, data := range m.blobs {
		if strings.HasPrefix(string(name), blob.DamagedDir) && bytes.HasPrefix(data, objects[0].Data) {
			return
		}
	}
	t.Error("the pack is lost")
}
