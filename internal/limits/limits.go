// Package limits holds every bound on the work that validation may do, each
// with its reason.
package limits

import "time"

// The budget of one client query. Retries do not reset it, and a spent budget
// is a failure, never "insecure".
const (
	// KeysPerTag allows for honest tag collisions. Hundreds are KeyTrap (CVE-2023-50387).
	KeysPerTag = 4
	// SignaturesPerRRset allows for two signers rolling two algorithms at once.
	SignaturesPerRRset = 8
	// SignatureChecks covers a cold alias chain of full length.
	SignatureChecks = 128
	// FreeEffort, in checks with P-256, covers a cold name and its aliases. A query
	// that needs more takes turns with others like it, so a flood of them starves nobody else.
	FreeEffort = 32
	// Work bounds all checking, in units of about a microsecond. It is what SignatureChecks of the costliest kind take.
	Work = 300_000
	// ReplyBytes bounds the unpacked replies that a query holds. Name compression lets 64 kB unpack to megabytes.
	ReplyBytes = 8 << 20
	// LargeReplies is how many truncated replies of evidence a query asks for again at once: a DS and a key set.
	LargeReplies = 2
	// AliasTargets is how many targets of one unsigned alias are looked at. An honest one has a single target.
	AliasTargets = 8
	// DenialRecords is how many of one zone are taken from a reply. A chain of aliases needs three for each link.
	DenialRecords = 3 * (AliasLinks + 1)
	// UncheckedSets bounds the proofs that are passed on with an unsigned answer. A denial needs three.
	UncheckedSets = 16
	// RRsetsPerName bounds an answer to ANY or RRSIG, which costs work even when it is unsigned.
	RRsetsPerName = 256
	// FailedChecks is low because honest zones almost never fail one.
	FailedChecks = 16
	// Hashes covers the closest-encloser search for the longest name, twice (CVE-2023-50868).
	Hashes = 256
	// UpstreamQueries, for each upstream, stops one client query from being multiplied there.
	UpstreamQueries = 40
	// AliasLinks ends CNAME and DNAME loops.
	AliasLinks = 16
	// WallTime is when stub resolvers give up.
	WallTime = 5 * time.Second
	// PermissiveDelay is how long validation may hold back a reply that will be served whatever it is worth.
	PermissiveDelay = 900 * time.Millisecond
	// Overtime is how long keys are still waited for once the client's time is up, by at most LateQueries queries.
	Overtime, LateQueries = 10 * time.Second, 256
)

// What a zone may ask of us.
const (
	// Iterations is the NSEC3 count above which a denial is insecure (RFC 9276 §3.2).
	Iterations = 150
	// MaxIterations is the count above which a proof is refused (RFC 5155 §10.3). Up to
	// it, each further Iterations cost one more hash of the budget.
	MaxIterations = 2500
	// ClockSkew is how far ahead an inception may be. Expiry gets no grace.
	ClockSkew = time.Hour
	// MinRSABits and MaxRSABits are the moduli of RFC 3110 §2 and RFC 5702 §2.
	MinRSABits, MaxRSABits = 512, 4096
	// RSAExponentBytes admits 2^32+1. A longer exponent only makes checks costly.
	RSAExponentBytes = 8
	// SignersTried is how many signers' names one RRset or denial may send us to.
	// An honest one has a single signer; a moved zone cut can leave two.
	SignersTried = 2
)

// Fetching keys side by side.
const (
	// LabelsAhead is how many labels of a name are asked about at once. Nearly
	// all names have their last zone cut within four.
	LabelsAhead = 4
	// HintedQueries keeps half of UpstreamQueries for fetches known to be needed.
	HintedQueries = UpstreamQueries / 2
	// Guesses bounds the queries of a line that may not be needed. dnsmasq has 150 places for all.
	Guesses = 16
	// InFlight bounds sockets and goroutines while the upstream is silent.
	InFlight = 4096
)

// How long things are remembered.
const (
	// FailureMin and FailureMax bound the memory of a failure, which doubles
	// while the failure lasts (RFC 9520 §3.2).
	FailureMin, FailureMax = 5 * time.Second, 60 * time.Second
	// Outage is the memory of a failure to reach data. It never grows, so names are back when the network is.
	Outage = 2 * time.Second
	// Reuse is the default life of a cached range or wildcard, and so how long a new name can stay hidden.
	Reuse = 30 * time.Second
	// RevocableTTL bounds the TTL of an answer whose exemption can be ended at any moment. The stock cache cannot be purged.
	RevocableTTL = 10 * time.Second
	// KeyTTL bounds how long a replaced key stays trusted, whatever its TTL.
	KeyTTL = 24 * time.Hour
	// DenialTTL is the cap of RFC 8198 §5.4.
	DenialTTL = 3 * time.Hour
	// StaleKeys is the default for how long past its TTL a cut may stand in. It outlasts a weekend (RFC 8767 §5).
	StaleKeys = 72 * time.Hour
	// StaleRetryMin and StaleRetryMax bound the pause before a broken parent is tried again (RFC 8767 §5).
	StaleRetryMin, StaleRetryMax = 5 * time.Second, 30 * time.Second
	// Recheck is how often a failing answer may make us fetch a zone's cached keys again.
	Recheck = 5 * time.Second
)

// Cache sizes.
const (
	// Capacity is the default bound on each cache: twice the entries of the stock cache.
	Capacity = 20000
	// EntryBytes is the memory that a cache may take for each entry of its capacity. A zone without
	// a DS needs less, one with two P-256 keys nearly twice that, and one with RSA keys four times.
	EntryBytes = 768
	// CacheBytes is the least memory that a cache may take, so that a small one still has room for a zone with large keys.
	CacheBytes = 256 << 10
)
