package dnssecvalidate

import (
	"context"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// handler answers what is about to be forwarded. The other two plugins find
// the validator's methods on it.
type handler struct {
	*validator.Validator
	anchors *anchor.Store
	next    plugin.Handler
	router  *downstream.Router
	zones   corefile.Zones
	now     func() time.Time

	notes      *notebook
	meter      *meter
	failures   *failureLog
	exemptions *exemptionWatch
}

func newHandler(s *settings, router *downstream.Router) *handler {
	h := &handler{
		anchors: s.config.Anchors, router: router, zones: s.zones, now: s.config.Now,
		notes: newNotebook(s.config.Capacity), meter: &meter{}, failures: newFailureLog(s.config),
	}
	config := s.config
	config.Exchanger = router
	config.CountQuery, config.CountChecks, config.CountGuesses = h.meter.countQuery, h.meter.countChecks, h.meter.countGuesses
	h.Validator = validator.New(config)
	h.exemptions = newExemptionWatch(s, h.Validator)
	return h
}

// Name implements plugin.Handler.
func (*handler) Name() string { return pluginName }

// Relayed implements downstream.Relay.
func (h *handler) Relayed() plugin.Handler { return h.next }

// ServeDNS implements plugin.Handler.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if !downstream.Ordinary(r) {
		return downstream.Serve(ctx, pluginName, h.next, unvouched{w}, r) // class ANY can bring IN records
	}
	asked := r.Question[0]
	name, err := dnsname.Parse(asked.Name)
	switch {
	case err != nil:
		return dns.RcodeFormatError, plugin.Error(pluginName, err)
	case !h.zones.Cover(name) || h.router.Local(name):
		return downstream.Serve(ctx, pluginName, h.next, unvouched{w}, r)
	case asked.Qtype == dns.TypeNXNAME: // RFC 9824 §3.5
		const invalidQueryType = 30
		return dns.RcodeSuccess, w.WriteMsg(edns.Reject(r, dns.RcodeFormatError, invalidQueryType, "NXNAME cannot be asked for"))
	}
	question := validator.Question{
		Name: name, Text: asked.Name, Type: asked.Qtype, DO: edns.DO(r), CD: r.CheckingDisabled,
		NoRecursion: !r.RecursionDesired, NoEDNS: r.IsEdns0() == nil, Options: edns.Options(r), Query: r, Client: downstream.ClientOf(w),
	}
	return h.validate(ctx, w, r, question)
}

func (h *handler) validate(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, question validator.Question) (int, error) {
	start := h.now()
	result := h.Resolve(ctx, question)
	// The cache would keep a written SERVFAIL for everyone else.
	switch {
	case result.Rejected:
		return dns.RcodeRefused, result.Failure.Err
	case result.State == validator.Indeterminate && ctx.Err() != nil:
		return dns.RcodeServerFailure, plugin.Error(pluginName, ctx.Err()) // the client has gone
	}
	now := h.now()
	h.meter.count(ctx, &result, now.Sub(start))
	// A broken top-level domain gets one line for all its names.
	if result.Failure != nil && !result.Failure.Remembered() && !result.Failure.BreaksTLD() {
		h.failures.report(question.Name, question.Type, result.Failure)
	}
	if gap := result.Gap; gap != nil && gap.Exempt {
		h.exemptions.trials.Saw(gap.Zone, exempt.Question{Name: question.Name, Type: question.Type})
	}
	return h.notes.deliver(ctx, w, r, newReply(r, &result), &result, now), nil
}

func newReply(r *dns.Msg, result *validator.Result) *dns.Msg {
	reply := new(dns.Msg).SetRcode(r, result.Rcode)
	reply.RecursionAvailable = true
	if own := result.Header; result.Verbatim {
		reply.Authoritative, reply.RecursionAvailable, reply.Truncated = own.Authoritative, own.RecursionAvailable, own.Truncated
	}
	reply.AuthenticatedData = result.State == validator.Secure && understandsAD(r)
	reply.Answer, reply.Ns, reply.Extra = result.Answer, result.Authority, result.Additional
	if r.IsEdns0() == nil {
		if reply.Rcode > 0xf {
			reply.Rcode = dns.RcodeServerFailure // it needs an OPT record
		}
	} else if options := edns.Without(result.Options, dns.EDNS0EDE); len(options) > 0 || len(edns.Options(r)) > 0 {
		// Without an OPT record the server would send the query's options back, with those that rewrite has added.
		reply.Extra = append(reply.Extra, edns.NewOPT(edns.DO(r), options))
	}
	return reply
}

// understandsAD follows RFC 6840 §5.8.
func understandsAD(r *dns.Msg) bool { return r.AuthenticatedData || edns.DO(r) }

// unvouched clears the upstream's AD bit on names that we do not validate (RFC 4035 §3.2.3).
type unvouched struct{ dns.ResponseWriter }

func (w unvouched) WriteMsg(m *dns.Msg) error {
	m.AuthenticatedData = false
	return w.ResponseWriter.WriteMsg(m)
}
