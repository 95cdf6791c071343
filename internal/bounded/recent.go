package bounded

import (
	"sync"
	"sync/atomic"

	"github.com/maypok86/otter/v2"
)

// Recent keeps the entries that were last set or read. Unlike a cache of New, which may turn a new entry
// away in favour of one that was once popular, it takes every entry. Reading takes no lock.
//
// It has two generations of at most the given bytes each, and drops the older when the younger is full.
type Recent[K comparable, V any] struct {
	bytes int
	size  func(V) int

	mu          sync.Mutex // for writers
	youngBytes  int
	generations atomic.Pointer[generations[K, V]]
}

// generations are concurrent maps: without a maximum, otter evicts nothing.
type generations[K comparable, V any] struct{ young, old *otter.Cache[K, V] }

// NewRecent returns a table that holds at least the last bytes of entries, and at most twice that.
func NewRecent[K comparable, V any](bytes int, size func(V) int) *Recent[K, V] {
	r := &Recent[K, V]{bytes: bytes, size: size}
	r.generations.Store(&generations[K, V]{newMap[K, V](), newMap[K, V]()})
	return r
}

func newMap[K comparable, V any]() *otter.Cache[K, V] { return otter.Must(&otter.Options[K, V]{}) }

// Get returns the key's value, and whether it has one.
func (r *Recent[K, V]) Get(key K) (V, bool) {
	g := r.generations.Load()
	if value, ok := g.young.GetIfPresent(key); ok {
		return value, true
	}
	value, ok := g.old.GetIfPresent(key)
	if ok {
		r.renew(key)
	}
	return value, ok
}

func (r *Recent[K, V]) renew(key K) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if value, ok := r.generations.Load().old.GetIfPresent(key); ok {
		r.set(key, value)
	}
}

// Set gives the key a value.
func (r *Recent[K, V]) Set(key K, value V) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.set(key, value)
}

func (r *Recent[K, V]) set(key K, value V) {
	g, size := r.generations.Load(), r.size(value)
	if r.youngBytes+size > r.bytes {
		g, r.youngBytes = &generations[K, V]{newMap[K, V](), g.young}, 0
		r.generations.Store(g)
	}
	r.youngBytes += size
	if replaced, isNew := g.young.Set(key, value); !isNew {
		r.youngBytes -= r.size(replaced)
	}
	g.old.Invalidate(key)
}

// Delete takes the key's value away, if it has one.
func (r *Recent[K, V]) Delete(key K) {
	g := r.generations.Load()
	_, young := g.young.GetIfPresent(key)
	if _, old := g.old.GetIfPresent(key); !young && !old {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	g = r.generations.Load()
	if value, ok := g.young.Invalidate(key); ok {
		r.youngBytes -= r.size(value)
	}
	g.old.Invalidate(key)
}

// EstimatedSize is the number of entries.
func (r *Recent[K, V]) EstimatedSize() int {
	g := r.generations.Load()
	return g.young.EstimatedSize() + g.old.EstimatedSize()
}
