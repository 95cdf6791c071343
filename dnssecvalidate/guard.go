package dnssecvalidate

import (
	"context"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
)

// guard stands above a plugin that can change a validated answer, and clears AD if it has.
type guard struct{ next plugin.Handler }

func (*guard) Name() string { return pluginName + "/guard" }

func (g *guard) Relayed() plugin.Handler { return g.next }

func (g *guard) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	// The topmost guard sees every change.
	if !downstream.Ordinary(r) || ctx.Value(sealKey{}) != nil {
		return downstream.Serve(ctx, g.Name(), g.next, w, r)
	}
	s := &seal{ResponseWriter: w, asked: r.Question[0]}
	return downstream.Serve(context.WithValue(ctx, sealKey{}, s), g.Name(), g.next, s, r)
}

type sealKey struct{}

// seal is the writer of one guarded query.
type seal struct {
	dns.ResponseWriter
	asked     dns.Question
	validated atomic.Pointer[dns.Msg] // chain's own look-ups pass by on other goroutines
}

func (s *seal) answeredBy(reply *dns.Msg) bool {
	return len(reply.Question) == 1 && reply.Question[0].Qtype == s.asked.Qtype && strings.EqualFold(reply.Question[0].Name, s.asked.Name)
}

// witness shows the query's guard, if it has one, a reply as it was validated.
func witness(ctx context.Context, reply *dns.Msg) {
	if !reply.AuthenticatedData {
		return
	}
	if s, ok := ctx.Value(sealKey{}).(*seal); ok && s.answeredBy(reply) {
		s.validated.Store((&dns.Msg{MsgHdr: reply.MsgHdr, Answer: reply.Answer, Ns: soaOf(reply)}).Copy())
	}
}

func (s *seal) WriteMsg(reply *dns.Msg) error {
	if reply.AuthenticatedData {
		v := s.validated.Load()
		reply.AuthenticatedData = v != nil && v.Rcode == reply.Rcode &&
			slices.EqualFunc(v.Answer, reply.Answer, stillValid) && slices.EqualFunc(v.Ns, soaOf(reply), stillValid)
	}
	return s.ResponseWriter.WriteMsg(reply)
}

// soaOf returns the record whose TTL is a denial's (RFC 2308 §5), if there is one. The rest of the authority section is chain's to add to.
func soaOf(reply *dns.Msg) []dns.RR {
	if at := slices.IndexFunc(reply.Ns, isSOA); at >= 0 {
		return reply.Ns[at : at+1]
	}
	return nil
}

// stillValid allows a shorter TTL. A longer one may outlast the signature (RFC 4035 §5.3.3).
func stillValid(validated, sent dns.RR) bool {
	return dns.IsDuplicate(validated, sent) && sent.Header().Ttl <= validated.Header().Ttl
}
