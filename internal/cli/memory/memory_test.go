package memory

import "testing"

func TestMemoryLimitGivesWayToLiveData(t *testing.T) {
	for live := int64(0); live < 8<<30; live += 8 << 20 {
		if limit := memoryLimit(live); limit < live+live/8 {
			t.Fatalf("%d MiB of live data must fit in %d", live>>20, limit>>20)
		}
	}
}
