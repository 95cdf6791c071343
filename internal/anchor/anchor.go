// Package anchor reads trust anchors from the files that operators have, and
// follows their rollovers (RFC 5011).
package anchor

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
)

// Anchor is one configured key. A DNSKEY is held as its SHA-256 DS.
type Anchor struct {
	Zone dnsname.Name
	DS   dnssec.DS
	// From and Until bound its use, where they are not zero (RFC 7958 §2.1.2).
	From, Until time.Time
}

func (a Anchor) validAt(now time.Time) bool {
	return !now.Before(a.From) && (a.Until.IsZero() || now.Before(a.Until))
}

// The tags of IANA's root keys.
const rootKey2017, rootKey2024 = 20326, 38696

// lacksSigningRootKey reports whether these root anchors have missed the rollover of 2026.
func lacksSigningRootKey(anchors []dnssec.DS) bool {
	tags := dnssec.Tags(anchors)
	return slices.Contains(tags, rootKey2017) && !slices.Contains(tags, rootKey2024)
}

// builtIn is IANA's root keys of 2017 and 2024.
func builtIn() []Anchor {
	root := func(tag uint16, digest string) Anchor {
		raw, _ := hex.DecodeString(digest)
		return Anchor{Zone: dnsname.Root, DS: dnssec.DS{Tag: tag, Algorithm: dns.RSASHA256, DigestType: dns.SHA256, Digest: string(raw)}}
	}
	return []Anchor{
		root(rootKey2017, "E06D44B80B8F1D39A95C0B0D7C65D08458E880409BBC683457104237C7F8EC8D"),
		root(rootKey2024, "683D2D0ACB8C9B712A1948B27F741219298D0A450D612C483AF444A4C0FB2B16"),
	}
}

// entry is an anchor as a file has it, before we know whether it can be used.
type entry struct {
	Anchor
	line     int
	zsk      bool   // a DNSKEY without the SEP flag
	unusable string // why it is passed over, if it is
}

// Reader parses anchors.
type Reader struct {
	Algorithms dnssec.Algorithms
	Now        func() time.Time
}

// Record parses one DS or DNSKEY in zone-file form, or as dnsmasq or Unbound has it.
func (r Reader) Record(text string) ([]Anchor, error) {
	anchors, err := r.read(parserFor(text), text)
	if located, ok := errors.AsType[*lineError](err); ok {
		return nil, located.cause
	}
	return anchors, err
}

func parserFor(text string) func(string) ([]entry, error) {
	switch {
	case strings.HasPrefix(strings.TrimSpace(text), "<"):
		return parseXML
	case isBIND(text):
		return parseBIND
	case hasAnchorOption(text):
		return parseAnchorOptions
	}
	return parseZoneFile
}

// File parses the text of an anchor file, in whichever format it is.
func (r Reader) File(path, text string) ([]Anchor, error) {
	anchors, err := r.read(parserFor(text), text)
	if err == nil {
		return anchors, nil
	}
	if located, ok := errors.AsType[*lineError](err); ok {
		return nil, fmt.Errorf("%s:%d: %w", path, located.line, located.cause)
	}
	return nil, fmt.Errorf("%s: %w", path, err)
}

// read keeps the anchors that can be trusted. Every zone named must keep one:
// dropping it would leave the zone to its parent, or unprotected, unasked.
func (r Reader) read(parse func(string) ([]entry, error), text string) ([]Anchor, error) {
	entries, err := parse(text)
	if len(entries) == 0 {
		if guess := seemsToBe(text); guess != "" {
			return nil, fmt.Errorf("no DS or DNSKEY record found in a form that can be read: this seems to be %s", guess)
		}
	}
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, errors.New("no DS or DNSKEY record found")
	}
	hasKSK, covered := map[dnsname.Name]bool{}, map[dnsname.Name]bool{}
	for _, e := range entries {
		hasKSK[e.Zone] = hasKSK[e.Zone] || !e.zsk
	}
	var anchors []Anchor
	for i := range entries {
		switch e := &entries[i]; {
		case e.unusable != "":
		case e.zsk && hasKSK[e.Zone]:
			e.unusable = "it is a zone-signing key" // dig lists those too
		case !r.Algorithms.Supports(e.DS.Algorithm):
			e.unusable = fmt.Sprintf("algorithm %d is unsupported or disabled", e.DS.Algorithm)
		case !e.validAt(r.Now()):
			e.unusable = "it is outside its validity dates"
			anchors = append(anchors, e.Anchor) // its time may come
		default:
			anchors, covered[e.Zone] = append(anchors, e.Anchor), true
		}
	}
	if at := slices.IndexFunc(entries, func(e entry) bool { return !covered[e.Zone] }); at >= 0 {
		e := entries[at]
		return nil, errorAt(e.line, "no usable anchor for %s: key %d is passed over because %s", e.Zone, e.DS.Tag, e.unusable)
	}
	return anchors, nil
}

type lineError struct {
	line  int
	cause error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.cause) }

func errorAt(line int, format string, args ...any) error {
	return &lineError{line, fmt.Errorf(format, args...)}
}
