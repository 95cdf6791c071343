package dnssecvalidate

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/coredns/coredns/plugin/metadata"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/status"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// note is what we have to say about a reply, and the stock cache cannot keep. It never changes.
// Nothing is accepted or vouched for on its word: that is what a lease is for.
type note struct {
	reason error // a failure or a gap, if there is one
	errors []*dns.EDNS0_EDE
	rcode  int16
	state  validator.State
	denial bool
	// padded is set if records that the answer does not need may push it past a small buffer.
	padded bool
	// refused is set if the reply is our own SERVFAIL.
	refused bool
}

const (
	// Of an upstream's extended errors, this many are passed on, with this much text each.
	upstreamErrors, upstreamText = 3, 200
	// laterOptions is room for what chain and nsid add to a reply.
	laterOptions = 64
	// optRecord is the size of one without options.
	optRecord = 11
)

func newNote(reply *dns.Msg, result *validator.Result) note {
	n := note{rcode: int16(reply.Rcode), denial: isDenial(reply), state: result.State}
	n.refused = result.Failure != nil && reply.Rcode == dns.RcodeServerFailure && !result.Verbatim
	var own []*dns.EDNS0_EDE
	switch failure, gap := result.Failure, result.Gap; {
	case failure != nil:
		n.reason, own = failure, []*dns.EDNS0_EDE{{InfoCode: failure.Code(), ExtraText: failure.Error()}}
	case gap != nil && gap.Code != 0:
		n.reason, own = gap, []*dns.EDNS0_EDE{{InfoCode: gap.Code, ExtraText: gap.Error()}}
	case gap != nil:
		n.reason = gap
	}
	// Many clients show one error only. If the upstream has blocked the name, that is the one to see.
	var others []*dns.EDNS0_EDE
	for _, ede := range worthPassing(edns.Errors(result.Options)) {
		passed := &dns.EDNS0_EDE{InfoCode: ede.InfoCode, ExtraText: printable(ede.ExtraText)}
		if code := ede.InfoCode; code == dns.ExtendedErrorCodeForgedAnswer || dns.ExtendedErrorCodeBlocked <= code && code <= dns.ExtendedErrorCodeProhibited {
			n.errors = append(n.errors, passed)
		} else if len(own) == 0 || *passed != *own[0] { // an upper tier of ours says the same
			others = append(others, passed)
		}
	}
	n.errors = append(append(n.errors, own...), others...)
	if !result.Verbatim && len(reply.Answer) > 0 && (len(result.Additional) > 0 || slices.ContainsFunc(reply.Ns, isNS)) {
		n.padded = reply.Len() > dns.MinMsgSize-laterOptions
	}
	return n
}

// worthPassing picks the first few. One that tells of an exemption explains why others get the name that we refuse.
func worthPassing(received []*dns.EDNS0_EDE) []*dns.EDNS0_EDE {
	if len(received) <= upstreamErrors {
		return received
	}
	if at := slices.IndexFunc(received, func(ede *dns.EDNS0_EDE) bool { return ede.InfoCode == trust.NegativeTrustAnchor }); at >= upstreamErrors {
		received[upstreamErrors-1] = received[at]
	}
	return received[:upstreamErrors]
}

// printable keeps an upstream's text from reaching a terminal with control characters in it.
// The result is a copy, so that it does not keep a long text alive.
func printable(text string) string {
	return strings.Clone(strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return -1
	}, strings.ToValidUTF8(text[:min(len(text), upstreamText)], "")))
}

func isNS(rr dns.RR) bool {
	sig, signs := rr.(*dns.RRSIG)
	return rr.Header().Rrtype == dns.TypeNS || signs && sig.TypeCovered == dns.TypeNS
}

func isSOA(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeSOA }

func isDenial(reply *dns.Msg) bool { return slices.ContainsFunc(reply.Ns, isSOA) }

// describes reports whether the note can be about this reply. The cache keeps answers and denials side by side.
func (n *note) describes(reply *dns.Msg) bool {
	return int(n.rcode) == reply.Rcode && n.denial == isDenial(reply)
}

// changesReply reports whether finish has anything to do.
func (n *note) changesReply() bool { return len(n.errors) > 0 || n.padded }

// noteBytes is what a note and its place in the notebook take.
const noteBytes = 128

// size estimates the memory that the note keeps alive.
func (n *note) size() int {
	const perError, perGap, perFailure, networkError = 48, 96, 320, 512
	size := noteBytes
	for _, ede := range n.errors {
		size += perError + len(ede.ExtraText)
	}
	if f, ok := errors.AsType[*fault.Failure](n.reason); ok {
		size += perFailure + len(f.Zone) + len(f.Name) + len(f.Signer) + len(f.Private) + 2*cap(f.Tags)
		if f.Err != nil {
			size += networkError + len(f.Err.Error())
		}
	} else if gap, ok := errors.AsType[*trust.Gap](n.reason); ok && !gap.Exempt { // exemptions live anyway
		size += perGap + len(gap.Zone)
	}
	return size
}

// apply does all that the note calls for when its reply goes to a client.
func (n *note) apply(ctx context.Context, tally *status.Tally, w dns.ResponseWriter, r, reply *dns.Msg) {
	n.count(tally, r)
	n.finish(w, r, reply)
	if metadata.ValueFuncs(ctx) != nil {
		n.label(ctx)
	}
	if !n.refused {
		return
	}
	if t := translationOf(ctx, r); t != nil {
		t.refusal.Store(new(*n))
	}
}

// finish fits the reply to one client.
func (n *note) finish(w dns.ResponseWriter, r, reply *dns.Msg) {
	if !n.changesReply() {
		return
	}
	size := (&request.Request{W: w, Req: r}).Size() - laterOptions
	reply.Compress = true
	if n.padded && reply.Len() > size {
		// RFC 2181 §9: extras are no reason to truncate.
		reply.Ns = slices.DeleteFunc(slices.Clone(reply.Ns), isNS)
		reply.Extra = slices.DeleteFunc(slices.Clone(reply.Extra), func(rr dns.RR) bool { return rr.Header().Rrtype != dns.TypeOPT })
	}
	// Nor are extended errors (RFC 8914 §3). The server may yet add an OPT record.
	length := reply.Len()
	if justFits := size-optRecord < length && length <= size+laterOptions; !justFits && !edns.Has(edns.Options(reply), dns.EDNS0EDE) {
		edns.AddErrors(reply, r, size, n.errors)
	}
}

// label tells the metadata plugin.
func (n *note) label(ctx context.Context) {
	metadata.SetValueFunc(ctx, pluginName+"/state", n.state.String)
	if n.reason != nil {
		metadata.SetValueFunc(ctx, pluginName+"/reason", n.reason.Error)
	}
}
