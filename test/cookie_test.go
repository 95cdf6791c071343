package test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func expectServerCookie(t *testing.T, reply *dns.Msg, client string) {
	t.Helper()
	if got := option[*dns.EDNS0_COOKIE](reply); got == nil || len(got.Cookie) != 48 || !strings.HasPrefix(got.Cookie, client) {
		t.Errorf("no server cookie for %s in\n%v", client, reply)
	}
}

func TestCookiesEndHereInEveryKindOfMessage(t *testing.T) {
	const client = "0123456789abcdef"
	up, s := chainServer(t)
	for _, kind := range []ts.Edit{
		func(*dns.Msg) {},
		func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS },
		func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassANY },
		func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify },
	} {
		expectServerCookie(t, s.Ask("example.com SOA", kind, cookie(client), cookie("fedcba9876543210")), client)
		s.Expect("example.com SOA", "FORMERR", kind, cookie("00"))
	}
	for _, q := range up.Queries() {
		if edns.Has(edns.Options(q.Msg), dns.EDNS0COOKIE) {
			t.Errorf("a cookie went upstream: %v", q.Msg)
		}
	}
}

func TestATransferWithACookieArrivesWhole(t *testing.T) {
	const count = 600
	zone := "@ 60 SOA ns admin 1 60 60 60 60\n"
	for i := range count {
		zone += fmt.Sprintf("h%d TXT %0250d\n", i, i)
	}
	s := ts.Start(t, ts.Block("chain", "transfer local.test {\nto *\n}", "file "+ts.WriteFile(t, "zone", zone)+" local.test"))
	envelopes, err := new(dns.Transfer).In(ts.Query("local.test AXFR", cookie("0123456789abcdef")), s.Addr)
	ts.Check(t, err)
	records := 0
	for envelope := range envelopes {
		ts.Check(t, envelope.Error)
		records += len(envelope.RR)
	}
	if records != count+2 {
		t.Errorf("%d records came", records)
	}
}
