package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const withProofs = "keytagsignal\nchain\ndnssecvalidate {\ntrust_anchor ANCHOR\nproofs_from SOURCE\n}"

// proofsTable has no column for the other validators, which resolve nothing behind a resolver that strips.
func (r *rig) proofsTable() table {
	t := table{title: "behind a resolver that strips, in round trips", columns: []string{"trustchain with proofs_from", "stock CoreDNS"}, steady: true}
	world := testnet.MustNew(time.Now(), testnet.Zone{Name: "com."},
		testnet.Zone{Name: "known.com.", Records: hosts(2)}, testnet.Zone{Name: "signed.com.", Records: hosts(1)},
		testnet.Zone{Name: "unsigned.com.", Records: hosts(1), Unsigned: true})
	for _, c := range []struct{ name, question, verdict string }{
		{"new unsigned domain", "h0.unsigned.com.", "NOERROR"},
		{"new name in a known signed zone", "h1.known.com.", "NOERROR AD"},
		{"new signed domain", "h0.signed.com.", "NOERROR AD"},
	} {
		t.rows = append(t.rows, row{name: c.name, run: func() ([]float64, error) {
			ours, err1 := r.strippedLookup(world, withProofs, c.question, c.verdict)
			stock, err2 := r.strippedLookup(world, "", c.question, "NOERROR")
			return []float64{ours, stock}, errors.Join(err1, err2)
		}})
	}
	return t
}

// strippedLookup times a name for a server that has met one signed domain. Its lines have SOURCE for
// the source of proofs, which is as far away as the resolver.
func (r *rig) strippedLookup(world *testnet.World, lines, name, verdict string) (float64, error) {
	resolver, u, err := listen(world)
	if err != nil {
		return 0, err
	}
	defer resolver.Close()
	resolver.SetHook(testnet.Strips)
	source, proofs, err := listen(world)
	if err != nil {
		return 0, err
	}
	defer source.Close()
	server, err := r.ours("", strings.ReplaceAll(lines, "SOURCE", proofs.addr)).program(u).Start(r.dir)
	if err != nil {
		return 0, err
	}
	defer server.Stop()
	time.Sleep(startUp)
	if err := ask(server.Addr, "h0.known.com.", dns.TypeA); err != nil {
		return 0, err
	}
	resolver.SetDelay(roundTrip)
	source.SetDelay(roundTrip)
	start := time.Now()
	reply, err := embedded.Exchange("udp", server.Addr, edns.Query(name, dns.TypeA))
	took := time.Since(start)
	if err == nil && embedded.Verdict(reply) != verdict {
		err = fmt.Errorf("%s: got %s, want %s", name, embedded.Verdict(reply), verdict)
	}
	return float64(took) / float64(roundTrip), err
}
