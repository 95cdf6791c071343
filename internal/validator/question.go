package validator

import (
	"cmp"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

// Question is what a client asks.
type Question struct {
	Name dnsname.Name
	// Text is the name as the client spelled it. It may be empty.
	Text string
	Type uint16
	// DO keeps signatures and proofs in the result. CD skips validation (RFC 4035 §3.2).
	DO, CD bool
	// NoRecursion is set if the client cleared RD, and NoEDNS if it sent no OPT record.
	NoRecursion, NoEDNS bool
	// Signal marks a Key Tag query of our own, which goes where the keys come from.
	Signal bool
	// Options go upstream with the question.
	Options []dns.EDNS0
	Client  upstream.Client
	// Query, unless nil, is the client's own message.
	Query *dns.Msg
	// Trace, if set, is told each step of the validation.
	Trace func(trust.Step)
}

// query is the question as it came.
func (q *Question) query() *dns.Msg {
	if q.Query != nil {
		return q.Query
	}
	m := edns.Query(cmp.Or(q.Text, q.Name.String()), q.Type, q.Options...)
	m.IsEdns0().SetDo(q.DO)
	m.CheckingDisabled, m.RecursionDesired = q.CD, !q.NoRecursion
	if q.NoEDNS {
		m.Extra = nil
	}
	return m
}

// State is one of the four of RFC 4035 §4.3, or the lack of one. The zero value is not secure.
type State uint8

const (
	// Indeterminate means that what validation needs could not be had.
	Indeterminate State = iota
	// Bogus data should validate and does not.
	Bogus
	// Insecure data lies beyond a proved or configured end of the chain of trust.
	Insecure
	// Secure data has an unbroken chain from a trust anchor.
	Secure
	// Unchecked data is passed on as it came: a refusal, a truncated reply, the reply to a
	// client that set CD, or one under Permissive where only a later reply validated.
	Unchecked
)

func (s State) String() string {
	return [...]string{"indeterminate", "bogus", "insecure", "secure", "unchecked"}[s]
}

// Result is the reply to a Question. Its records belong to the caller.
type Result struct {
	State                         State
	Rcode                         int
	Answer, Authority, Additional []dns.RR
	// Options are the upstream's.
	Options []dns.EDNS0
	// SignatureLife is how long a secure result's signatures still hold.
	SignatureLife time.Duration

	// Verbatim is set if the records are the upstream's as they came, and Header is then its own.
	Verbatim bool
	Header   dns.MsgHdr
	// Exempt lists the names whose records were let in only because the operator exempts them.
	Exempt []dnsname.Name

	Gap     *trust.Gap     // set if Insecure
	Failure *fault.Failure // set if Bogus or Indeterminate
	// Personal is set if the result must not be kept for other clients.
	Personal bool
	// Rejected is set if max_concurrent turned the client's own question away.
	Rejected bool
}
