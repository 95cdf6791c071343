package dnssecvalidate

import (
	"context"
	"sync"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// lessor stands directly below the cache, and attaches leases to the replies that go into it.
// The validator cannot, because a plugin on the way, such as minimal, may drop records.
type lessor struct {
	plugin.Handler // whose name it goes by
	notes          *notebook
}

func (l *lessor) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	f := &filling{Context: ctx, ResponseWriter: w, notes: l.notes}
	return l.Handler.ServeDNS(f, f, r)
}

// fillingKey names the block, since a plugin's own look-up may enter another.
type fillingKey struct{ notes *notebook }

// filling is both the context and the writer of one query that the cache has passed on.
type filling struct {
	context.Context
	dns.ResponseWriter
	notes *notebook
	// mu guards lease from a look-up that has outlived its client.
	mu    sync.Mutex
	lease lease
}

func (f *filling) Value(key any) any {
	if key == (fillingKey{f.notes}) {
		return f
	}
	return f.Context.Value(key)
}

func (f *filling) WriteMsg(reply *dns.Msg) error {
	f.mu.Lock()
	terms := f.lease
	f.mu.Unlock()
	if terms != (lease{}) {
		reply = terms.attach(reply)
	}
	return f.ResponseWriter.WriteMsg(reply)
}

// bind puts terms on the reply that the cache is waiting for, if it is.
func (b *notebook) bind(ctx context.Context, terms lease) {
	if terms == (lease{}) {
		return
	}
	if f, ok := ctx.Value(fillingKey{b}).(*filling); ok {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.lease.join(terms)
	}
}
