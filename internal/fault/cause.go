package fault

import "github.com/miekg/dns"

// Cause is one way to fail. docs/troubleshooting.md has a row for each.
type Cause uint8

// The causes. The table below has the text of each.
const (
	Malformed Cause = iota
	MalformedSignature
	SignatureMismatch
	SignatureMisfit
	SignerIsNoZone
	ForbiddenWildcard
	Expired
	NotYetValid
	UnknownKey
	NoKeys
	NoKeyForDS
	NoKeyForAnchor
	Stripped
	Unsigned
	ForeignSignature
	UnsignedByParent
	NoDSUnproved
	UnsignedDenial
	DenialUnproved
	WildcardUnproved
	TooManyIterations
	AmbiguousAlias
	Contradicted
	Outdated

	NoAnchor
	ErrorReply
	NoRoute
	Silence
	NetworkError
	Unhealthy
	Truncated

	OverBudget
	NoTurn
	TimeUp
	Congested
	Overloaded
)

const (
	fixData     = "Ask another resolver. If that is secure, this one alters the data; if not, the zone's operator must sign it again."
	fixUnsigned = "Ask another resolver. If that is secure, this one filters or rewrites the name; if not, the name is private or badly signed."
	fixDS       = "The zone's operator must have the registrar replace or remove the DS."
	fixNetwork  = "Check the server's address, and that no firewall is in the way. Plain DNS needs both UDP and TCP."

	edeIndeterminate = dns.ExtendedErrorCodeDNSSECIndeterminate
	edeBogus         = dns.ExtendedErrorCodeDNSBogus
	edeNoKey         = dns.ExtendedErrorCodeDNSKEYMissing
	edeNoSignature   = dns.ExtendedErrorCodeRRSIGsMissing
	edeNoProof       = dns.ExtendedErrorCodeNSECMissing
	edeNoAuthority   = dns.ExtendedErrorCodeNoReachableAuthority
	edeNetwork       = dns.ExtendedErrorCodeNetworkError
)

var causes = [...]struct {
	kind          Kind
	code          uint16
	template, fix string
}{
	Malformed:          {Bogus, edeBogus, "NAME TYPE is malformed", fixData},
	MalformedSignature: {Bogus, edeBogus, "NAME TYPE has a malformed signature", fixData},
	SignatureMismatch:  {Bogus, edeBogus, "NAME TYPE does not match its signature by key TAG", fixData},
	SignatureMisfit:    {Bogus, edeBogus, "NAME TYPE has a signature that does not fit its name", fixData},
	SignerIsNoZone: {Bogus, edeBogus, "NAME is signed by SIGNER, which is no zone",
		"Give a private signed zone a trust anchor. A public one needs a delegation in its parent zone."},
	ForbiddenWildcard: {Bogus, edeBogus, "NAME TYPE comes from a wildcard", "The zone's operator must remove that wildcard."},
	Expired: {Bogus, dns.ExtendedErrorCodeSignatureExpired, "NAME TYPE has a signature that expired at TIME",
		"The zone's operator must sign it again, and update all its name servers."},
	NotYetValid: {Bogus, dns.ExtendedErrorCodeSignatureNotYetValid, "NAME TYPE has a signature that is not valid before TIME",
		"The zone's operator must set the signer's clock, and sign again."},
	UnknownKey: {Bogus, edeNoKey, "NAME TYPE is signed by key TAG (algorithm ALGORITHM), which is not a trusted key for it",
		"A key was changed too fast. The zone's operator must publish and link the key that signs, or sign with one that is."},
	NoKeys:     {Bogus, edeNoKey, "it should be signed, and has no DNSKEY", fixDS},
	NoKeyForDS: {Bogus, edeNoKey, "no DNSKEY matches its DS, with key tags TAGS", fixDS},
	NoKeyForAnchor: {Bogus, edeNoKey, "no DNSKEY matches its trust anchor, with key tags TAGS",
		"The trust anchor does not fit this zone. Give the current one."},
	Stripped: {Bogus, edeNoSignature, "the upstream strips DNSSEC records; name a resolver that passes them on with proofs_from",
		"Add proofs_from, with a resolver that passes DNSSEC records on. If this one should, something on the path answers in its place."},
	Unsigned:         {Bogus, edeNoSignature, "NAME TYPE has no signature", fixUnsigned},
	ForeignSignature: {Bogus, edeNoSignature, "NAME TYPE has no signature from its zone", fixUnsigned},
	UnsignedByParent: {Bogus, edeNoSignature, "NAME TYPE has no signature from its parent zone", fixUnsigned},
	NoDSUnproved:     {Bogus, edeNoProof, "nothing signed shows that NAME has no DS", fixUnsigned},
	UnsignedDenial:   {Bogus, edeNoProof, "the denial of NAME TYPE has no proof", fixUnsigned},
	DenialUnproved:   {Bogus, edeNoProof, "the records do not prove the denial of NAME TYPE", fixUnsigned},
	WildcardUnproved: {Bogus, edeNoProof, "the records do not prove the wildcard that answers NAME TYPE", fixUnsigned},
	TooManyIterations: {Bogus, dns.ExtendedErrorCodeUnsupportedNSEC3IterValue, "its NSEC3 records have more than LIMIT iterations, too many to check",
		"The zone's operator must set the NSEC3 iterations to 0 (RFC 9276)."},
	AmbiguousAlias: {Bogus, dns.ExtendedErrorCodeInvalidData, "the TYPE does not have exactly one target", "The zone's operator must keep only one."},
	Contradicted: {Bogus, edeBogus, "the signed DNS contradicts the upstream about NAME TYPE",
		"The upstream blocks the name, or has a private address for it. If that is meant, exempt the name."},
	Outdated: {Bogus, edeBogus, "NAME TYPE is older than what has been validated before",
		"The upstream or a name server has old data, or somebody replays it. It mends when the upstream's cache does."},

	NoAnchor: {Unreachable, edeIndeterminate, "every trust anchor is revoked or out of date", "Give a current trust anchor."},
	ErrorReply: {Unreachable, edeNoAuthority, "the upstream answered NAME TYPE with RCODE",
		"Check that the server recurses for you, and that the zone's name servers answer it."},
	NoRoute: {Unreachable, edeNoAuthority, "there is no route to NAME TYPE; add a server block or a forward line that reaches it, or a trust_anchor below it",
		"Forward the zone's ancestors too, or give the zone a trust anchor."},
	Silence:      {Unreachable, edeNetwork, "the upstream did not answer NAME TYPE", fixNetwork},
	NetworkError: {Unreachable, edeNetwork, "the upstream could not be asked for NAME TYPE", fixNetwork},
	Unhealthy:    {Unreachable, edeNetwork, "the upstream fails its health checks", fixNetwork},
	Truncated:    {Unreachable, edeNetwork, "the upstream truncates NAME TYPE even over TCP", "A proxy on the way relays TCP over UDP. Forward past it."},

	OverBudget: {Exhausted, edeIndeterminate, "the query needs more than LIMIT RESOURCE",
		"The zone's operator must undo an alias loop, or cut down on aliases, keys or signatures."},
	NoTurn:     {Exhausted, edeIndeterminate, "time ran out while checking its costly signatures", "Look for a client that floods the server with names of this zone."},
	TimeUp:     {Exhausted, edeNetwork, "time ran out while waiting for the upstream to answer NAME TYPE", fixNetwork},
	Congested:  {Exhausted, edeNetwork, "too many queries wait for the upstream to ask for NAME TYPE", "Mend a silent upstream, or limit clients with acl."},
	Overloaded: {Exhausted, edeNetwork, "max_concurrent leaves no room to ask for NAME TYPE", "Raise forward's max_concurrent, or mend a slow upstream."},
}

// Causes lists every cause.
func Causes() []Cause {
	all := make([]Cause, len(causes))
	for i := range all {
		all[i] = Cause(i)
	}
	return all
}

// Code is the extended error (RFC 8914).
func (c Cause) Code() uint16 { return causes[c].code }

// Template is the text, with capitals for what varies.
func (c Cause) Template() string { return causes[c].template }
