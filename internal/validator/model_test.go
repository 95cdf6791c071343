package validator_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// hierarchy is a random world, and what its zone data implies. It shares no logic with the validator.
type hierarchy struct {
	zones  map[string]testnet.Zone
	owners map[string]uint16 // of the generated records, with their type
	names  []string          // of zones and owners
	world  *testnet.World
}

// Few labels make names meet. The odd ones sort first and last, or look like something else.
var labels = []string{"a", "b", "c", "*", "a", "b", "*", `\000`, `a\000`, `a\.b`, "*a", `\255`}

func above(name string) string {
	if next, last := dns.NextLabel(name, 0); !last {
		return name[next:]
	}
	return "."
}

func within(name, zone string) bool {
	for len(name) > len(zone) {
		name = above(name)
	}
	return name == zone
}

func below(name, zone string) bool { return name != zone && within(name, zone) }

func child(label, name string) string { return label + "." + strings.TrimPrefix(name, ".") }

// drawName draws one near those that exist.
func (h *hierarchy) drawName(t *rapid.T, fewest, most int) string {
	name := rapid.SampledFrom(h.names).Draw(t, "near")
	if rapid.IntRange(0, 3).Draw(t, "up") == 3 {
		name = above(name)
	}
	for _, label := range rapid.SliceOfN(rapid.SampledFrom(labels), fewest, most).Draw(t, "labels") {
		name = child(label, name)
	}
	return name
}

func zoneKey(name string) *testnet.Key { return testnet.SeededKey(name, testnet.KSK) }

func drawHierarchy(t *rapid.T) *hierarchy {
	h := &hierarchy{zones: map[string]testnet.Zone{}, owners: map[string]uint16{}}
	addZone := func(z testnet.Zone) {
		z.Keys = []*testnet.Key{zoneKey(z.Name)}
		kinds := []testnet.Denial{testnet.NSEC, testnet.NSEC3, testnet.OptOut}
		if z.Name != "." { // testnet could not sign the denial of "*."
			kinds = append(kinds, testnet.Compact)
		}
		z.Denial = rapid.SampledFrom(kinds).Draw(t, "denial")
		z.Salt, z.Iterations = rapid.SampledFrom([]string{"", "AB"}).Draw(t, "salt"), rapid.Uint16Range(0, 2).Draw(t, "iterations")
		h.zones[z.Name], h.names = z, append(h.names, z.Name)
	}
	addZone(testnet.Zone{Name: "."})
	addZone(testnet.Zone{Name: "a."})
	kinds := append(make([]testnet.Zone, 6), testnet.Zone{Unsigned: true}, testnet.Zone{Unsigned: true}, testnet.Zone{Fault: testnet.NoDS},
		testnet.Zone{Fault: testnet.UnsupportedDigest}, testnet.Zone{Fault: testnet.WrongDS}, testnet.Zone{Fault: testnet.Expired})
	for range rapid.IntRange(1, 5).Draw(t, "zones") {
		z := kinds[rapid.IntRange(0, len(kinds)-1).Draw(t, "kind")]
		// RFC 4592 §4.2 leaves a delegation at a wildcard undefined.
		z.Name = h.drawName(t, 1, 2)
		if !slices.Contains(h.names, z.Name) && !strings.HasPrefix(z.Name, "*.") && !underRootWildcard(z.Name) {
			addZone(z)
		}
	}
	for range rapid.IntRange(4, 16).Draw(t, "records") {
		h.drawRecord(t)
	}
	h.world = testnet.MustNew(epoch, slices.Collect(maps.Values(h.zones))...)
	return h
}

// underRootWildcard rules out what testnet cannot sign.
func underRootWildcard(name string) bool { return within(name, "*.") }

func (h *hierarchy) drawRecord(t *rapid.T) {
	owner := h.drawName(t, 0, 2)
	rrtype := rapid.SampledFrom([]uint16{dns.TypeA, dns.TypeA, dns.TypeTXT, dns.TypeCNAME, dns.TypeCNAME, dns.TypeDNAME}).Draw(t, "type")
	z, rdata := h.zoneOf(owner), "192.0.2.1"
	if rrtype == dns.TypeCNAME || rrtype == dns.TypeDNAME {
		rdata = h.drawName(t, 0, 1)
	}
	switch {
	case h.owners[owner] != 0, underRootWildcard(owner), h.dnameAbove(owner) != "", rrtype == dns.TypeCNAME && owner == z.Name:
	case rrtype == dns.TypeDNAME && (strings.HasPrefix(owner, "*.") || slices.ContainsFunc(h.names, func(n string) bool { return below(n, owner) })):
	default:
		z.Records += fmt.Sprintf("%s %s %s\n", owner, dns.Type(rrtype), rdata)
		h.zones[z.Name], h.owners[owner], h.names = z, rrtype, append(h.names, owner)
	}
}

func (h *hierarchy) drawQuestion(t *rapid.T) validator.Question {
	qtype := rapid.SampledFrom([]string{"A", "A", "A", "TXT", "DS", "CNAME", "DNAME", "SOA", "NS", "DNSKEY"}).Draw(t, "qtype")
	name := h.drawName(t, 0, 2)
	if rapid.Bool().Draw(t, "upper case") {
		name = strings.ToUpper(name)
	}
	return question(name + " " + qtype + rapid.SampledFrom([]string{"", " +nodo"}).Draw(t, "flags"))
}

func (h *hierarchy) String() (text string) {
	for _, name := range slices.Sorted(maps.Keys(h.zones)) {
		z := h.zones[name]
		text += fmt.Sprintf("zone %s denial=%d unsigned=%t fault=%d\n%s", name, z.Denial, z.Unsigned, z.Fault, z.Records)
	}
	return text
}

func (h *hierarchy) zoneOf(name string) testnet.Zone {
	for h.zones[name].Name == "" {
		name = above(name)
	}
	return h.zones[name]
}

func (h *hierarchy) dnameAbove(name string) string {
	for name != "." {
		name = above(name)
		if h.owners[name] == dns.TypeDNAME {
			return name
		}
	}
	return ""
}

func (h *hierarchy) zoneState(z testnet.Zone) validator.State {
	if z.Name != "." {
		if state := h.zoneState(h.zoneOf(above(z.Name))); state != validator.Secure {
			return state
		}
	}
	switch {
	case z.Fault == testnet.WrongDS, z.Fault == testnet.Expired:
		return validator.Bogus
	case z.Unsigned, z.Fault != 0:
		return validator.Insecure
	}
	return validator.Secure
}

// home is the name, and the zone, that the reply to one question rests on.
func (h *hierarchy) home(name string, qtype uint16) (string, testnet.Zone) {
	if owner := h.dnameAbove(name); owner != "" {
		return owner, h.zoneOf(owner)
	}
	if qtype == dns.TypeDS {
		return name, h.zoneOf(above(name))
	}
	return name, h.zoneOf(name)
}

// state is that of the reply to one question, without what an alias leads to.
func (h *hierarchy) state(name string, qtype uint16) validator.State {
	name, z := h.home(name, qtype)
	if state := h.zoneState(z); state != validator.Secure || z.Denial != testnet.OptOut || name == z.Name {
		return state
	}
	// Opt-out protects a name only if something signed lies at or below it.
	for _, other := range h.names {
		cut, isCut := h.zones[other]
		if within(other, name) && (isCut && h.zoneOf(above(other)).Name == z.Name && !cut.Unsigned && cut.Fault != testnet.NoDS || h.zoneOf(other).Name == z.Name) {
			return validator.Secure
		}
	}
	return validator.Insecure
}

// hop is what an answer says about one name: its data, or nothing.
type hop struct {
	name, data string
	next       string // where an alias leads
}

func hopAt(answer []dns.RR, name string, qtype uint16) hop {
	h := hop{name: name}
	var data []string
	for _, rr := range answer {
		if head := rr.Header(); strings.EqualFold(head.Name, name) && (head.Rrtype == qtype || head.Rrtype == dns.TypeCNAME) {
			data = append(data, dns.Type(head.Rrtype).String()+" "+strings.ToLower(strings.TrimPrefix(rr.String(), head.String())))
			if alias, ok := rr.(*dns.CNAME); ok && qtype != dns.TypeCNAME {
				h.next = strings.ToLower(alias.Target)
			}
		}
	}
	slices.Sort(data)
	h.data = strings.Join(slices.Compact(data), ", ")
	return h
}

// truth is what the zone says about one name.
func (h *hierarchy) truth(name string, qtype uint16) (_ hop, exists bool) {
	m := h.world.Answer(new(dns.Msg).SetQuestion(name, qtype))
	return hopAt(m.Answer, name, qtype), m.Rcode != dns.RcodeNameError
}
