package upstream

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// Question is one thing to ask, however many queries that takes.
type Question struct {
	Name dnsname.Name
	Type uint16
	// Large is set if the reply is not expected to fit in a datagram.
	Large bool
	// Tags are those of the keys that will judge a DNSKEY reply: the zone's anchors, if Anchored.
	Tags     []uint16
	Anchored bool
	// Reveals, if set, is another name that the question gives away.
	Reveals dnsname.Name

	// The rest is for a client's own question.

	// Text is the name as the client spelled it. It may be empty.
	Text        string
	Options     []dns.EDNS0
	NoRecursion bool
	// AsItCame, unless nil, is the query to send, with nothing added.
	AsItCame *dns.Msg
	// Stays is set if no error sends the question to another upstream, and Once if none has it repeated.
	Stays, Once bool
	// TrustPoint makes it a CHAIN query, if the line speaks that.
	TrustPoint dnsname.Name
}

func (q *Question) fails(cause fault.Cause) *fault.Failure {
	return fault.New(cause, q.Name, q.Name, q.Type)
}

// Reply is an upstream's message, sorted into RRsets. It belongs to one query.
type Reply struct {
	Msg               *dns.Msg
	Answer, Authority dnssec.Section
	// Chained is set if it answers our CHAIN query, and Large if it would not have fitted in a datagram.
	Chained, Large bool
	// Bare is set if it was asked for without DO.
	Bare bool

	// PassedOn is set if an earlier line has sent the question on, and Followed if it has gone through the whole server.
	PassedOn, Followed bool

	from *source
}

// answers reports whether an rcode speaks about the name, and not about the server.
func answers(rcode int) bool {
	return rcode == dns.RcodeSuccess || rcode == dns.RcodeNameError || rcode == dns.RcodeYXDomain
}

// Answers reports whether the reply speaks about the name, and not about the server.
func (r *Reply) Answers() bool { return answers(r.Msg.Rcode) }

// Signed reports whether the reply has any signature.
func (r *Reply) Signed() bool {
	signed := func(set *dnssec.RRset) bool { return len(set.Sigs) > 0 }
	return slices.ContainsFunc(r.Answer, signed) || slices.ContainsFunc(r.Authority, signed)
}

// Stripped reports whether the reply lacks signatures because its upstream is known to remove them.
func (r *Reply) Stripped() bool { return r.from.stripping() && !r.Signed() }

// NeedsCopy reports whether the reply is known not to prove a signed name.
func (r *Reply) NeedsCopy() bool { return r.Bare || r.Stripped() || r.PassedOn && !r.Signed() }

// Blame names the reply's upstream in a new failure, which may be nil.
func (r *Reply) Blame(failure *fault.Failure) *fault.Failure { return r.from.blame(failure) }

// Failure is that of a reply which does not answer.
func (r *Reply) Failure(q *Question) *fault.Failure {
	failure := r.Blame(q.fails(fault.ErrorReply))
	failure.Rcode = r.Msg.Rcode
	return failure
}

// Tailored reports whether the reply holds only for the client's subnet (RFC 7871 §7.3.1).
func (r *Reply) Tailored() bool {
	return slices.ContainsFunc(edns.Options(r.Msg), func(option dns.EDNS0) bool {
		subnet, ok := option.(*dns.EDNS0_SUBNET)
		return ok && subnet.SourceScope > 0
	})
}
