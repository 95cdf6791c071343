package dnssecvalidate

import (
	"cmp"
	"context"
	"hash/maphash"
	"math"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metadata"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/bounded"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/status"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// noteKey is a hash of the stock cache's key.
type noteKey uint64

var noteSeed = maphash.MakeSeed()

func keyOf(r *dns.Msg) noteKey {
	rest := uint64(r.Question[0].Qtype) << 2
	if edns.DO(r) {
		rest |= 1
	}
	if r.CheckingDisabled {
		rest |= 2
	}
	return noteKey(maphash.String(noteSeed, strings.ToLower(r.Question[0].Name)) ^ rest)
}

// notebook carries notes past the stock cache, which drops a reply's OPT record.
type notebook struct {
	// cache is nil in a block without one, which has no explainer either.
	cache *stockCache
	// tally is nil without a status page. With one, every reply needs its note.
	tally    *status.Tally
	capacity int
	// Notes that do not change the reply are kept apart, so that they push out no error.
	errors, states *bounded.Recent[noteKey, *note]
	// used spares cache hits the search until there is something to find.
	used atomic.Bool
}

func newNotebook(capacity int) *notebook {
	b := new(notebook)
	b.makeRoom(capacity)
	return b
}

func (b *notebook) makeRoom(capacity int) {
	bytes := min(capacity, math.MaxInt/noteBytes) * noteBytes
	b.capacity, b.errors, b.states = capacity, bounded.NewRecent[noteKey](bytes, (*note).size), bounded.NewRecent[noteKey](bytes, (*note).size)
}

// standBy is called with the block's cache, before the block serves.
func (b *notebook) standBy(cache plugin.Handler) {
	b.cache = readCache(cache)
	if b.cache.entries > b.capacity {
		b.makeRoom(b.cache.entries)
	}
}

// deliver writes the validator's reply. It finishes it, or leaves that to the explainer.
// A client that has gone is no error of ours, and the cache has the reply by then.
func (b *notebook) deliver(ctx context.Context, w dns.ResponseWriter, r, reply *dns.Msg, result *validator.Result, now time.Time) (rcode int) {
	n := newNote(reply, result)
	if b.cache == nil {
		n.apply(ctx, b.tally, w, r, reply)
		witness(ctx, reply)
		_ = w.WriteMsg(reply)
		return dns.RcodeSuccess
	}
	key := keyOf(r)
	e, _ := ctx.Value(explanationKey{}).(*explanation)
	if e != nil && e.key != key {
		e = nil
	}
	if e != nil { // the cache keeps it for other clients, and the explainer clears it for this one
		reply.AuthenticatedData = result.State == validator.Secure
	}
	// A translation must learn that the SERVFAIL is ours, and a note in the notebook may be lost.
	translated := n.refused && translationOf(ctx, r) != nil
	// The cache's key has no options, and an upstream may answer each client in its own way.
	personal := result.Failure != nil && len(edns.Options(r)) > 0
	uncachedFailure := reply.Rcode == dns.RcodeServerFailure && (fleeting(result.Failure) || translated || personal)
	if e != nil && (uncachedFailure || result.Personal) {
		e.fresh.Store(new(n))
		e.uncached.Store(reply)
		return dns.RcodeServerFailure // which tells the plugins on the way that nothing is written
	}
	if reply.AuthenticatedData {
		b.bind(ctx, secureLease(b.cache, reply, result.SignatureLife, now))
	} else {
		b.bind(ctx, exemptLease(b.cache, reply, result, r.Question[0].Qtype))
	}
	if kept := b.keep(key, &n, metadata.ValueFuncs(ctx) != nil); e != nil {
		// The first client does not depend on what the notebook keeps.
		e.fresh.Store(cmp.Or(kept, unnoted))
	}
	_ = w.WriteMsg(reply)
	return dns.RcodeSuccess
}

// fleeting reports whether the cache must not keep a failure, which may be nil. It would add 5 s to
// our own memory of an outage, and hide keys that come late or room that overload leaves.
func fleeting(f *fault.Failure) bool {
	return f != nil && !f.Lasting() && (f.Remembered() || f.Kind() == fault.Exhausted)
}

// unnoted marks a fresh reply about which there is nothing to say.
var unnoted = &note{rcode: -1}

// keep returns the stored note, or nil if none is needed.
func (b *notebook) keep(key noteKey, fresh *note, labelled bool) *note {
	notes := b.errors
	if !fresh.changesReply() {
		notes = b.states
		b.errors.Delete(key)
		if !labelled && b.tally == nil {
			b.states.Delete(key)
			return nil
		}
	}
	n := new(*fresh)
	notes.Set(key, n)
	if !b.used.Load() {
		b.used.Store(true)
	}
	return n
}

// noteFor returns that of a reply from the cache, or nil. With serve_stale, a note may be about a later reply.
func (b *notebook) noteFor(key noteKey, reply *dns.Msg) *note {
	if !b.used.Load() {
		return nil
	}
	if n, ok := b.errors.Get(key); ok && n.describes(reply) {
		return n
	}
	if n, ok := b.states.Get(key); ok && n.describes(reply) {
		return n
	}
	return nil
}
