package validator_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// signaler signals for the anchors' zones and one more.
type signaler struct{ listed dnsname.Name }

func (s signaler) Lists(zone dnsname.Name) bool { return zone == s.listed }

func (s signaler) Signal(zone dnsname.Name, _ []uint16, anchored bool) bool {
	return anchored || s.Lists(zone)
}

func TestKeyTagOption(t *testing.T) {
	signalling := func(listed string) step {
		return func(r *rig) { r.validator().SetSignaler(signaler{dnsname.MustParse(listed)}) }
	}
	// carries checks the lists on the first DNSKEY query for a zone.
	carries := func(zone string, tags ...uint16) step {
		var want [][]byte
		for _, tag := range tags {
			want = append(want, []byte{byte(tag >> 8), byte(tag)})
		}
		return expect("key tags", fmt.Sprint(want), func(r *rig) string {
			return fmt.Sprint(edns.Payloads(edns.Options(r.link.Matching(testnet.For(zone, dns.TypeDNSKEY))[0].Msg), edns.CodeKeyTag))
		})
	}
	clientSends := func(tag uint16) step { return ask(". DNSKEY", "secure NOERROR DNSKEY", edns.KeyTags([]uint16{tag})) }
	ours, root := standard().KSK(".").Tag(), signalling(".")
	scenarios := map[string]scenario{
		"no signaler":       {warm, withOption(edns.CodeKeyTag, 0)},
		"the anchor's tags": {root, warm, carries(".", ours), withOption(edns.CodeKeyTag, 1)},
		"a listed zone's DS": {
			signalling("example.com"), warm, carries("example.com", standard().KSK("example.com").Tag()), sentFor("example.com DNSKEY", 1),
		},
		"beside a client's": {root, warm, clientSends(ours + 1), carries(".", ours, ours+1), clientSends(ours), carries(".", ours)},
		"a client's cannot silence ours": {
			root, warm, onOption(edns.CodeKeyTag, dns.RcodeFormatError), ask(". DNSKEY", "unchecked FORMERR", edns.KeyTags([]uint16{1})), honest, ask(". DNSKEY", "secure NOERROR DNSKEY"), carries(".", ours),
		},
	}
	for name, rcode := range map[string]int{"FORMERR": dns.RcodeFormatError, "dropped": dropped} {
		keys := ask(". DNSKEY", "secure NOERROR DNSKEY")
		scenarios[name] = scenario{
			root, onOption(edns.CodeKeyTag, rcode), warm, keys, carries("."), took(0), after(time.Minute), keys, carries(".", ours),
		}
	}
	scenarios["SERVFAIL"] = scenario{root, onOption(edns.CodeKeyTag, dns.RcodeServerFailure), warm, ask(". DNSKEY", "secure NOERROR DNSKEY")}
	play(t, scenarios)
}
