package main

import (
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
)

// report is what all three outputs show. Its text is printable ASCII.
type report struct {
	Name string `json:"name"`
	Type string `json:"type"`
	// Note says how the name came from what was typed, if they differ.
	Note    string   `json:"note,omitempty"`
	Server  string   `json:"server"`
	State   state    `json:"state"`
	Rcode   string   `json:"rcode,omitempty"`
	Aliases []string `json:"aliases,omitempty"`
	Reason  *reason  `json:"reason,omitempty"`
	Zones   []*zone  `json:"zones"`
	// Remarks are the server's extended errors, and the network's.
	Remarks []string `json:"remarks,omitempty"`
	Chain   string   `json:"chain"`
	Lookup  traffic  `json:"lookup"`
	Setup   traffic  `json:"setup"`

	path []*link // of the answer, through its aliases
}

// state is the verdict on the answer, a zone or a link.
type state string

const (
	secure        state = "secure"
	insecure      state = "insecure"
	bogus         state = "bogus"
	indeterminate state = "indeterminate"
	unchecked     state = "unchecked" // validation stopped before it
)

// reason is why the answer is not secure.
type reason struct {
	Zone   string   `json:"zone"`
	Cause  string   `json:"cause"`
	EDE    uint16   `json:"ede,omitempty"`
	Advice []string `json:"advice,omitempty"`
}

type traffic struct {
	RoundTrips int     `json:"round_trips"`
	Queries    []query `json:"queries"`
}

type query struct {
	Name      string `json:"name"`
	Type      string `json:"type"`
	Transport string `json:"transport"`
	Chain     bool   `json:"chain,omitempty"`
	Round     int    `json:"round"`
	Outcome   string `json:"outcome"`
}

func newReport(t *trail, o *options, server netip.AddrPort) *report {
	r := &report{
		Name: o.name.String(), Type: dns.Type(o.qtype).String(), Note: escape(o.note), Server: o.server.describe(server),
		State: state(t.result.State.String()), Remarks: remarks(t.queries), Chain: chainUse(t, o),
		Lookup: newTraffic(t.queries, o.server.stream()), Setup: newTraffic(t.setup, o.server.stream()),
	}
	b := build(t, o)
	r.Zones, r.Aliases, r.path = b.tops, b.aliases, b.path
	if failure := t.result.Failure; failure != nil {
		var child dnsname.Name
		if b.broken != nil && b.broken.qtype == dns.TypeDS {
			child = b.broken.name
		}
		r.Reason = &reason{failure.Zone.String(), escape(failure.Text()), failure.Code(), advise(failure, child, o.at)}
		return r
	}
	r.Rcode = rcodeName(t.result.Rcode)
	if gap := t.result.Gap; gap != nil {
		r.Reason = &reason{gap.Zone.String(), escape(gap.Cause), gap.Code, gapAdvice[gap.Code]}
	}
	return r
}

func newTraffic(sent []exchange, stream string) traffic {
	t := traffic{Queries: []query{}}
	for _, x := range sent {
		q := query{escape(x.question.Name), dns.Type(x.question.Qtype).String(), "udp", x.chain, x.round, "not waited for"}
		if x.tcp {
			q.Transport = stream
		}
		switch {
		case x.err != nil:
			q.Outcome = errorText(x.err)
		case x.reply != nil && x.reply.Truncated:
			q.Outcome = "truncated"
		case x.reply != nil:
			q.Outcome = rcodeName(x.reply.Rcode)
		}
		t.Queries, t.RoundTrips = append(t.Queries, q), max(t.RoundTrips, x.round)
	}
	return t
}

// chainUse goes by the replies, for a server that offers CHAIN may still send none.
func chainUse(t *trail, o *options) string {
	switch {
	case o.noChain:
		return "off"
	case !t.chainOffered:
		return "not offered"
	}
	use := "not needed"
	for _, x := range t.queries {
		if !x.chain {
			continue
		}
		use = "declined"
		if x.reply != nil && x.reply.Rcode != dns.RcodeServerFailure {
			if sent := edns.Payloads(edns.Options(x.reply), edns.CodeChain); len(sent) > 0 && len(sent[0]) > 0 {
				return "used"
			}
		}
	}
	return use
}

func remarks(sent []exchange) (found []string) {
	const most, longest = 5, 300
	add := func(text string) {
		text = clip(text, longest)
		if len(found) < most && !slices.Contains(found, text) {
			found = append(found, text)
		}
	}
	for _, x := range sent {
		if x.err != nil {
			add(errorText(x.err))
		} else if x.reply != nil {
			for _, ede := range edns.Errors(edns.Options(x.reply)) {
				add(strings.TrimSuffix(edeName(ede.InfoCode)+": "+escape(ede.ExtraText), ": "))
			}
		}
	}
	return found
}

// errorText leaves out the addresses, whose ports differ from query to query.
func errorText(err error) string {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return escape(op.Net + " " + op.Err.Error())
	}
	return escape(err.Error())
}

func writeJSON(out io.Writer, r *report) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}
