package bounded

import (
	"sync"
	"testing"
)

func itself(size int) int { return size }

func (r *Recent[K, V]) held() (bytes int) {
	g := r.generations.Load()
	for value := range g.young.Values() {
		bytes += r.size(value)
	}
	for value := range g.old.Values() {
		bytes += r.size(value)
	}
	return bytes
}

func TestRecentTakesNewEntriesAfterPopularOnes(t *testing.T) {
	const room = 100
	r := NewRecent[int](room, itself)
	for key := range 10 * room {
		r.Set(key, 1)
		for range 5 {
			r.Get(key)
		}
	}
	for key := range room {
		r.Set(-key, 1)
	}
	for key := range room {
		if _, ok := r.Get(-key); !ok {
			t.Fatalf("entry %d is gone", -key)
		}
	}
}

func TestRecentKeepsWhatIsRead(t *testing.T) {
	const room, hot = 100, -1
	r := NewRecent[int](room, itself)
	r.Set(hot, 2)
	for key := range 10 * room {
		r.Set(key, 3)
		if value, _ := r.Get(hot); value != 2 || r.held() > 2*room {
			t.Fatalf("after %d writes: the value is %d, and %d bytes are held", key, value, r.held())
		}
	}
}

func TestRecentCountsAKeyOnce(t *testing.T) {
	r := NewRecent[string](10, itself)
	r.Set("kept", 1)
	for i := range 100 {
		r.Set("replaced", 1+i%4)
		r.Set("deleted", 1)
		r.Delete("deleted")
	}
	if _, ok := r.Get("deleted"); ok || r.held() != 5 {
		t.Errorf("%d bytes are held, want 5", r.held())
	}
}

func TestRecentStaysBoundedUnderConcurrentUse(t *testing.T) {
	const room = 100
	r := NewRecent[int](room, itself)
	var wg sync.WaitGroup
	for w := range 4 {
		wg.Go(func() {
			for i := range 2000 {
				r.Set(i*w, 1)
				r.Get(i - room)
				r.Delete(i)
			}
		})
	}
	wg.Wait()
	if r.held() > 2*room {
		t.Errorf("%d bytes are held", r.held())
	}
}
