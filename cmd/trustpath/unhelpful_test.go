package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// These tests hold the exit codes and the JSON of commit 0da0ff3, for servers that give less than a whole answer.

func answerNothing(testnet.Query, *dns.Msg) *dns.Msg { return nil }

func stripAll(_ testnet.Query, reply *dns.Msg) *dns.Msg { return testnet.StripDNSSEC(reply) }

func failAll(q testnet.Query, _ *dns.Msg) *dns.Msg {
	return new(dns.Msg).SetRcode(q.Msg, dns.RcodeServerFailure)
}

// stopShort gives only the first link of an alias. Unless nil, atTarget answers for the names called www.
func stopShort(atTarget testnet.Hook) testnet.Hook {
	return func(q testnet.Query, reply *dns.Msg) *dns.Msg {
		if atTarget != nil && strings.HasPrefix(q.Name, "www.") {
			return atTarget(q, reply)
		}
		if len(testnet.Find(reply, q.Name, dns.TypeCNAME)) > 0 {
			reply.Answer = slices.DeleteFunc(reply.Answer, func(rr dns.RR) bool { return rr.Header().Name != q.Name })
			reply.Rcode, reply.Ns = dns.RcodeSuccess, nil
		}
		return reply
	}
}

func withAliases() *testnet.World {
	const records = `www A 10.0.0.1
in CNAME www
signed CNAME www.example.com.
bad CNAME www.badsig.com.
gone CNAME missing.example.com.
twice CNAME tounsigned.example.com.
loop CNAME pool
pool CNAME loop`
	return world().With(epoch,
		testnet.Zone{Name: "corp.internal.", Unsigned: true, Records: records}, testnet.Zone{Name: "u.com.", Unsigned: true, Records: records})
}

// summary is the fields that a script would go by.
func summary(code int, rep report) string {
	return strings.Join(strings.Fields(fmt.Sprintf("%d %s %s %v zone=%s ede=%d %q",
		code, rep.State, rep.Rcode, rep.Aliases, rep.Reason.Zone, rep.Reason.EDE, rep.Remarks)), " ")
}

func TestReleasedReportsOnUnhelpfulServers(t *testing.T) {
	const (
		prohibited, silent = `["EDE 18 (Prohibited)"]`, `["no reply in time"]`
		exempt, unsigned   = "internal.(CNAME○)", "u.com.(<unsigned delegation> CNAME○)"
	)
	w, short := withAliases(), stopShort(nil)
	for _, c := range []struct {
		server        string
		hook          testnet.Hook
		line          string
		want, outline string
	}{
		{"refuses", refuseAll, "www.example.com", "4 indeterminate [] zone=www.example.com. ede=22 " + prohibited, ""},
		{"refuses", refuseAll, "www.corp.internal", "1 insecure REFUSED [] zone=internal. ede=0 " + prohibited, "internal.(A○)"},
		{"is silent", answerNothing, "www.example.com", "4 indeterminate [] zone=www.example.com. ede=23 " + silent, ""},
		{"is silent", answerNothing, "www.corp.internal", "4 indeterminate [] zone=www.corp.internal. ede=23 " + silent, ""},
		{"strips", stripAll, "www.example.com", "3 bogus [] zone=. ede=10 []", ".(anchor stop! A·)"},
		{"strips", stripAll, "www.unsigned.com", "3 bogus [] zone=. ede=10 []", ".(anchor stop! A·)"},
		{"strips", stripAll, "www.corp.internal", "1 insecure NOERROR [] zone=internal. ede=0 []", "internal.(A○)"},

		{"stops short", short, "signed.u.com", "1 insecure NOERROR [www.example.com.] zone=u.com. ede=0 []",
			underCom(unsigned + " example.com.(DS DNSKEY A)")},
		{"stops short", short, "bad.u.com", "3 bogus [www.badsig.com.] zone=badsig.com. ede=6 []",
			underCom(unsigned + " badsig.com.(DS DNSKEY A!)")},
		{"stops short", short, "gone.u.com", "1 insecure NXDOMAIN [missing.example.com.] zone=u.com. ede=0 []",
			underCom(unsigned + " example.com.(DS DNSKEY <name error>)")},
		{"stops short", short, "loop.u.com", "4 indeterminate [pool.u.com.] zone=loop.u.com. ede=5 []",
			underCom("u.com.(<unsigned delegation> CNAME○ CNAME○ stop!)")},
		{"stops short", short, "signed.corp.internal", "1 insecure NOERROR [www.example.com.] zone=internal. ede=0 []",
			underCom("example.com.(DS DNSKEY A)") + " " + exempt},
		{"stops short", short, "bad.corp.internal", "3 bogus [www.badsig.com.] zone=badsig.com. ede=6 []",
			underCom("badsig.com.(DS DNSKEY A!)") + " " + exempt},
		{"stops short", short, "bad.u.com -insecure u.com", "3 bogus [www.badsig.com.] zone=badsig.com. ede=6 []",
			underCom("badsig.com.(DS DNSKEY A!)") + " u.com.(CNAME○)"},

		{"refuses the target", stopShort(refuseAll), "in.corp.internal", "1 insecure NOERROR [www.corp.internal.] zone=internal. ede=0 " + prohibited,
			"internal.(CNAME○ A○)"},
		{"refuses the target", stopShort(refuseAll), "bad.u.com", "1 insecure NOERROR [www.badsig.com.] zone=u.com. ede=0 " + prohibited,
			underCom("A○ " + unsigned)},
		{"fails at the target", stopShort(failAll), "in.u.com", "4 indeterminate [www.u.com.] zone=www.u.com. ede=22 []",
			underCom("u.com.(<unsigned delegation> CNAME○ stop!)")},
		{"is silent at the target", stopShort(answerNothing), "in.corp.internal", "4 indeterminate [www.corp.internal.] zone=www.corp.internal. ede=23 " + silent,
			"internal.(CNAME○ stop!)"},
	} {
		t.Run(c.server+"/"+c.line, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, w)
				r.link.SetHook(c.hook)
				code, _, _ := r.run(c.line)
				rep := r.report(c.line)
				if got, shape := summary(code, rep), outline(rep.Zones); got != c.want || shape != c.outline {
					t.Errorf("\n got %s %s\nwant %s %s", got, shape, c.want, c.outline)
				}
			})
		})
	}
}

func TestARefusalFurtherAlongAnUnsignedAliasLeavesItInsecure(t *testing.T) {
	r := newRig(t, withAliases())
	r.link.SetHook(stopShort(refuseAll))
	if code, out, _ := r.run("twice.u.com"); code != 1 {
		t.Errorf("exit status %d:\n%s", code, out)
	}
}
