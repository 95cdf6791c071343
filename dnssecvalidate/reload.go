package dnssecvalidate

import (
	"sync"

	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// serving holds the validator of each running server block, by the block's name, for the one that a reload puts in its place.
var serving sync.Map

// inherit must be called when the block's state file is open, and before it serves.
func (h *handler) inherit(name string) {
	if old, ok := serving.Load(name); ok {
		h.Inherit(old.(*validator.Validator))
	}
}

// bequeath offers the validator to the next reload, until the block is shut down.
func (h *handler) bequeath(name string) (withdraw func()) {
	serving.Store(name, h.Validator)
	return func() { serving.CompareAndDelete(name, h.Validator) }
}
