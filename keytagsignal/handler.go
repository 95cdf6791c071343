package keytagsignal

import (
	"context"
	"slices"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

const (
	// The methods of RFC 8145 §4 and §5.
	byOption, byQuery = "option", "query"

	// A client's lists beyond these bounds are dropped whole: half a list would be a false signal.
	maxLists, maxTags = 4, 16
)

type handler struct {
	next      plugin.Handler
	resolver  resolver       // nil in a block without one
	chain     optionAnswerer // likewise
	sender    *sender
	collector *collector
	sentinel  bool
}

// Name implements plugin.Handler.
func (*handler) Name() string { return pluginName }

// Relayed implements downstream.Relay.
func (h *handler) Relayed() plugin.Handler { return h.next }

// ServeDNS implements plugin.Handler.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if !downstream.Ordinary(r) {
		return downstream.Serve(ctx, pluginName, h.next, w, r)
	}
	question := r.Question[0]
	if options := edns.Options(r); edns.Has(options, edns.CodeKeyTag) {
		lists, err := clientLists(options)
		if err != nil {
			return dns.RcodeSuccess, h.rejectMalformed(ctx, w, r, err)
		}
		options = edns.Without(options, edns.CodeKeyTag)
		if question.Qtype == dns.TypeDNSKEY { // RFC 8145 §4.2
			h.collector.countOptions(ctx, question.Name, lists)
			options = appendLists(options, lists)
		}
		r = edns.WithOptions(r, options)
		w = optionless{w}
	} else if h.resolver == nil && r.IsEdns0() != nil && question.Qtype == dns.TypeDNSKEY {
		w = optionless{w}
	}
	switch question.Qtype {
	case dns.TypeNULL:
		h.collector.countQuery(ctx, question.Name)
	case dns.TypeA, dns.TypeAAAA:
		if h.sentinel && h.resolver != nil && !r.CheckingDisabled {
			w, r = h.guardSentinel(w, r)
		}
	}
	return downstream.Serve(ctx, pluginName, h.next, w, r)
}

func (h *handler) rejectMalformed(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, cause error) error {
	reply := edns.Reject(r, dns.RcodeFormatError, dns.ExtendedErrorCodeOther, cause.Error())
	if h.chain != nil {
		reply = h.chain.AnswerOptions(ctx, w, r, reply) // or a client that knows our cookie discards it (RFC 7873 §5.3)
	}
	return w.WriteMsg(reply)
}

// clientLists returns the first few lists that are not too long, as they were sent.
func clientLists(options []dns.EDNS0) (lists [][]uint16, err error) {
	for _, payload := range edns.Payloads(options, edns.CodeKeyTag) {
		tags, err := edns.ParseKeyTags(payload)
		if err != nil {
			return nil, err
		}
		if len(tags) <= maxTags && len(lists) < maxLists {
			lists = append(lists, tags)
		}
	}
	return lists, nil
}

// appendLists adds an option for each list that says something new (RFC 8145 §4.2.2.1).
func appendLists(options []dns.EDNS0, lists [][]uint16) []dns.EDNS0 {
	for i, tags := range lists {
		same := func(earlier []uint16) bool { return slices.Equal(edns.TagSet(earlier), edns.TagSet(tags)) }
		if !slices.ContainsFunc(lists[:i], same) {
			options = append(options, edns.KeyTags(tags))
		}
	}
	return options
}

// optionless keeps an upstream's echo of the option out of the reply (RFC 8145 §4.3).
type optionless struct{ dns.ResponseWriter }

func (w optionless) WriteMsg(m *dns.Msg) error {
	return w.ResponseWriter.WriteMsg(edns.WithOptions(m, edns.Without(edns.Options(m), edns.CodeKeyTag)))
}
