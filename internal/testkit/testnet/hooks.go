package testnet

import "github.com/miekg/dns"

// Strips is the Hook of an upstream that removes DNSSEC records.
func Strips(_ Query, reply *dns.Msg) *dns.Msg { return StripDNSSEC(reply) }

// Damages is the Hook of an upstream whose signatures all fail.
func Damages(_ Query, reply *dns.Msg) *dns.Msg {
	Damage(Find(reply, "", 0)...)
	return reply
}

// Silent is the Hook of an upstream that never answers.
func Silent(Query, *dns.Msg) *dns.Msg { return nil }

// Fails gives each query an rcode and no records.
func Fails(rcode int) Hook {
	return func(_ Query, reply *dns.Msg) *dns.Msg {
		Drop(reply, "", 0).Rcode = rcode
		return reply
	}
}

// SignsBadly damages all that a zone signs, but for its keys.
func SignsBadly(zone string) Hook {
	return func(_ Query, reply *dns.Msg) *dns.Msg {
		for _, rr := range Find(reply, "", dns.TypeRRSIG) {
			if sig := rr.(*dns.RRSIG); sig.SignerName == zone && sig.TypeCovered != dns.TypeDNSKEY {
				Damage(sig)
			}
		}
		return reply
	}
}

// When applies a hook only to the queries that match.
func When(match func(Query) bool, hook Hook) Hook {
	return func(q Query, reply *dns.Msg) *dns.Msg {
		if match(q) {
			return hook(q, reply)
		}
		return reply
	}
}
