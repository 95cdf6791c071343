package bounded

import (
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func TestCapacity(t *testing.T) {
	const capacity = 500
	for name, c := range map[string]struct {
		size        func(int) int
		value, want int
	}{
		"unweighed":              {nil, 1 << 20, capacity},
		"empty entries":          {itself, 0, capacity},
		"just one entry's worth": {itself, limits.EntryBytes, capacity},
		"a little more":          {itself, limits.EntryBytes + 1, capacity - 1},
		"twice as much":          {itself, 2 * limits.EntryBytes, capacity / 2},
		"larger than the cache":  {itself, (capacity + 1) * limits.EntryBytes, 0},
	} {
		cache := New[int](capacity, c.size)
		for key := range 10 * capacity {
			cache.Set(key, c.value)
			if got := cache.EstimatedSize(); got > c.want {
				t.Fatalf("%s: %d entries after %d writes, want at most %d", name, got, key+1, c.want)
			}
		}
		if got := cache.EstimatedSize(); got != c.want {
			t.Errorf("%s: %d entries, want %d", name, got, c.want)
		}
	}
}

func TestASmallCacheHasRoomForLargeEntries(t *testing.T) {
	const capacity = 4
	for size, want := range map[int]int{1: capacity, limits.CacheBytes / capacity: capacity, limits.CacheBytes / 2: 2} {
		cache := New[int](capacity, func(size int) int { return size })
		for key := range 10 * capacity {
			cache.Set(key, size)
		}
		if got := cache.EstimatedSize(); got != want {
			t.Errorf("%d entries of %d bytes, want %d", got, size, want)
		}
	}
}

func TestConcurrentWritersLeaveItBounded(t *testing.T) {
	const capacity, writers, each = 100, 8, 5000
	cache := New[int, int](capacity, nil)
	var wg sync.WaitGroup
	for w := range writers {
		wg.Go(func() {
			for i := range each {
				cache.Set(w*each+i, i)
			}
		})
	}
	wg.Wait()
	// Writes that overlapped may wait in a buffer for the next one.
	cache.Set(-1, 0)
	if got := cache.EstimatedSize(); got != capacity {
		t.Errorf("%d entries, want %d", got, capacity)
	}
}
