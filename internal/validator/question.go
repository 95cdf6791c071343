package validator

import (
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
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
	// Trace, if set, is told each step of the validation.
	Trace func(trust.Step)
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
	// Unchecked data is passed on as it came: for a client that set CD, or under
	// Permissive where only a later reply validated.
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
	// Options are the upstream's, without those that concern only that hop.
	Options []dns.EDNS0
	// Labels is the metadata that the exchange with the upstream left.
	Labels map[string]func() string
	// SignatureLife is how long a secure result's signatures still hold.
	SignatureLife time.Duration

	// Verbatim is set if the records are the upstream's as they came.
	Verbatim bool
	// Exempt lists the names whose records were let in only because the operator exempts them.
	Exempt []dnsname.Name

	Gap     *trust.Gap     // set if Insecure
	Failure *fault.Failure // set if Bogus or Indeterminate
	// Rejected is set if max_concurrent turned the client's own question away.
	Rejected bool
}
