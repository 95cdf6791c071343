// Package fault says why an answer cannot be trusted. A Failure is a typed cause
// with fields. The extended error, the log, the metrics, trustpath's advice and
// the status page are all made from it, so nothing needs to match on text.
package fault

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Kind is the sort of thing that went wrong.
type Kind uint8

const (
	// Bogus data should validate and does not.
	Bogus Kind = iota
	// Unreachable data could not be fetched.
	Unreachable
	// Exhausted means that the query's budget or time is spent. It says nothing about the zone.
	Exhausted
)

// Failure is why something cannot be trusted. Once shared, it is never changed.
// Each cause fills in the fields that its text names.
type Failure struct {
	Cause Cause
	Zone  dnsname.Name

	// Name and Type are the RRset or the question that failed.
	Name      dnsname.Name
	Type      uint16
	Signer    dnsname.Name
	Tags      []uint16
	Algorithm uint8
	Date      time.Time // of a signature
	Rcode     int
	Limit     int
	Resource  Resource
	// BadKey says how the key is malformed, if it is.
	BadKey error

	// Clock is our own time, where that may be what is wrong.
	Clock time.Time
	// Private is the zone to exempt, if the name is a private one. Absent is set if the public DNS denies it.
	Private dnsname.Name
	Absent  bool

	// Server and Err are for the operator: clients must not learn our upstream's address.
	Server string
	Err    error
	// ProofsOnly is set if the server is one of proofs_from.
	ProofsOnly bool

	// Unconfirmed is set if a source that might know better could not be heard, and Disputed if one has found another fault.
	Unconfirmed, Disputed bool
	// RememberedUntil is set if the failure is an earlier query's.
	RememberedUntil time.Time
}

// Resource is something of which a query may use only so much.
type Resource string

// The resources, as the text of OverBudget names them.
const (
	AliasLinks         Resource = "alias links"
	FailedChecks       Resource = "failed signature checks"
	Hashes             Resource = "NSEC3 hashes"
	ReplyBytes         Resource = "bytes of unpacked replies"
	RRsetsPerName      Resource = "RRsets of one name"
	SignatureChecks    Resource = "signature checks"
	SignaturesPerRRset Resource = "signatures tried on one RRset"
	UpstreamQueries    Resource = "upstream queries"
	Work               Resource = "units of work"
)

// New is the failure of one RRset or question of a zone.
func New(cause Cause, zone, name dnsname.Name, rrtype uint16) *Failure {
	return &Failure{Cause: cause, Zone: zone, Name: name, Type: rrtype}
}

// Spent reports that a query needed more than limit of a resource.
func Spent(zone dnsname.Name, limit int, resource Resource) *Failure {
	return &Failure{Cause: OverBudget, Zone: zone, Limit: limit, Resource: resource}
}

// Kind is the sort of the failure's cause.
func (f *Failure) Kind() Kind { return causes[f.Cause].kind }

// Code is the extended error (RFC 8914).
func (f *Failure) Code() uint16 { return f.Cause.Code() }

// Remembered reports whether an earlier query met the failure.
func (f *Failure) Remembered() bool { return !f.RememberedUntil.IsZero() }

// Until returns the failure as later queries will meet it.
func (f *Failure) Until(end time.Time) *Failure {
	remembered := *f
	remembered.RememberedUntil = end
	return &remembered
}

// Same reports whether two attempts met one fault.
func (f *Failure) Same(other *Failure) bool {
	return f.Cause == other.Cause && f.Zone == other.Zone && f.Name == other.Name && f.Type == other.Type
}

// Lasting reports whether the fault lies in a zone's data, so that asking again soon is of no use.
func (f *Failure) Lasting() bool {
	if f.Cause == OverBudget {
		return f.Resource != UpstreamQueries // the next query starts with the keys that this one got
	}
	return f.Kind() == Bogus && !f.Unconfirmed && f.Cause != Stripped
}

// LacksRecords reports whether an upstream that strips DNSSEC records would explain the failure.
func (f *Failure) LacksRecords() bool {
	return f.Cause == NoKeys || f.Code() == dns.ExtendedErrorCodeRRSIGsMissing || f.Code() == dns.ExtendedErrorCodeNSECMissing
}

// MayBeOldLink reports whether a DS, a key set or a denial of a DS that is out of date would explain the failure.
func (f *Failure) MayBeOldLink() bool {
	switch f.Cause {
	case UnknownKey, NoKeys, NoKeyForDS, SignerIsNoZone, Unsigned, ForeignSignature, UnsignedDenial:
		return true
	}
	return false
}

// Network reports whether an upstream could not be heard, which is no zone's fault.
func (f *Failure) Network() bool {
	return f.Cause == Silence || f.Cause == NetworkError || f.Cause == Unhealthy || f.Cause == TimeUp
}

// BreaksTLD reports whether a top-level domain's own signatures or keys fail, by the word of every source.
func (f *Failure) BreaksTLD() bool {
	return f.Zone.Labels() == 1 && f.Kind() == Bogus && f.Lasting() && !f.Disputed && !f.LacksRecords() && slices.Contains(signingFaults, f.Cause)
}

var signingFaults = []Cause{MalformedSignature, SignatureMismatch, Expired, NotYetValid, UnknownKey, NoKeyForDS}

func (f *Failure) Error() string {
	if f.Network() {
		return f.Text()
	}
	return "zone " + f.Zone.String() + ": " + f.Text()
}

// Size is the memory that the failure keeps alive.
func (f *Failure) Size() int {
	const fixed, networkError = 256, 256
	size := fixed + len(f.Zone) + len(f.Name) + len(f.Signer) + len(f.Private) + 2*cap(f.Tags)
	if f.Err != nil {
		size += networkError + len(f.Err.Error())
	}
	return size
}

// Text says what went wrong, without the zone. It is fit for clients.
func (f *Failure) Text() string {
	// A zone may publish any number of keys.
	tags := fmt.Sprint(f.Tags[:min(len(f.Tags), 8)])
	text := strings.NewReplacer(
		"NAME", f.Name.String(), "TYPE", dns.Type(f.Type).String(), "SIGNER", f.Signer.String(),
		"TAGS", tags, "TAG", strings.Trim(tags, "[]"), "ALGORITHM", strconv.Itoa(int(f.Algorithm)),
		"TIME", f.Date.UTC().Format(time.RFC3339), "RCODE", cmp.Or(dns.RcodeToString[f.Rcode], strconv.Itoa(f.Rcode)),
		"LIMIT", strconv.Itoa(f.Limit), "RESOURCE", string(f.Resource),
	).Replace(f.Cause.Template())
	if f.ProofsOnly && f.Kind() != Bogus {
		text = strings.Replace(text, "the upstream", "the proofs_from source", 1)
	}
	if f.BadKey != nil {
		text += ": " + f.BadKey.Error()
	}
	if !f.Clock.IsZero() {
		text += "; check this machine's clock, which says " + f.Clock.UTC().Format(time.RFC3339)
	}
	if f.Absent {
		text += fmt.Sprintf(", and %s does not exist in public", f.Private)
	}
	if zone := f.privateZone(); zone != "" && zone.Plain() {
		text += fmt.Sprintf(`; if the name is private, add "insecure %s"`, zone)
	}
	return text
}

// ForOperator is Error with the upstream and the network's own error, which clients must not see.
func (f *Failure) ForOperator() string {
	switch {
	case f.Server == "":
		return f.Error()
	case f.Err == nil:
		return fmt.Sprintf("%v (upstream %s)", f, f.Server)
	}
	// An error can quote the upstream, as one about a certificate's names does.
	quoted := strconv.Quote(f.Err.Error())
	return fmt.Sprintf("%v (upstream %s: %s)", f, f.Server, quoted[1:len(quoted)-1])
}

// Fix says what mends the failure.
func (f *Failure) Fix() string {
	switch dated := f.Cause == Expired || f.Cause == NotYetValid; {
	case !f.Clock.IsZero():
		return "Set this machine's clock. If it is right, the upstream hands out old data."
	case dated && f.Zone == dnsname.Root:
		return "The root's signatures are not valid at the time for which they were judged. Check that time, and try another upstream."
	case f.BreaksTLD():
		return "The registry must mend its signatures. Domains that were known before go on by stale keys. " +
			"Exempting the top-level domain brings the others back, and lets forgeries of every name under it through while it lasts."
	case f.Absent:
		return "The public DNS does not have this name. If it is one of yours, exempt its zone or give it a trust anchor."
	}
	return causes[f.Cause].fix
}

// Exemptible is the zone whose exemption would let the name through, or no name if none should be suggested.
func (f *Failure) Exemptible() dnsname.Name {
	switch {
	case f.privateZone() != "":
		return f.Private
	// Exempting a top-level domain gives up far more than the broken name.
	case f.Lasting() && f.Zone.Labels() > 1, f.BreaksTLD():
		return f.Zone
	}
	return ""
}

// privateZone is Private, unless a source that might have vouched for the name could not be heard.
func (f *Failure) privateZone() dnsname.Name {
	if f.Unconfirmed && !f.Absent {
		return ""
	}
	return f.Private
}
