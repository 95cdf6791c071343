package main

import (
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	roundTrip = 50 * time.Millisecond
	// startUp is left for whatever a server does at start.
	startUp = 300 * time.Millisecond
)

func (r *rig) lookupTable() table {
	t, world := r.compare("first look-up, in round trips"), testnet.Standard(time.Now())
	t.steady = true
	for _, c := range []struct {
		name, question string
		chains         bool
	}{
		{"2 zone cuts", "www.example.com.", false},
		{"4 zone cuts", "www.deep.sub.example.com.", false},
		{"unsigned zone", "www.unsigned.com.", false},
		{"CNAME to another TLD", "across.example.com.", false},
		{"4 zone cuts, CHAIN upstream", "www.deep.sub.example.com.", true},
	} {
		t.rows = append(t.rows, r.eachSubject(c.name, func(s subject) (float64, error) {
			return r.firstLookup(s, world, c.question, c.chains)
		}))
	}
	return t
}

// firstLookup times a name for a server that has the root's keys and no others.
func (r *rig) firstLookup(s subject, world *testnet.World, name string, chains bool) (float64, error) {
	link := testnet.NewLink(world)
	addr, err := link.Listen()
	if err != nil {
		return 0, err
	}
	defer link.Close()
	u := upstream{addr, world.Anchor(".")}
	if chains {
		// The slow link moves in front of an upper tier.
		upper, err := r.ours("upper tier", allThree).program(u).Start(r.dir)
		if err != nil {
			return 0, err
		}
		defer upper.Stop()
		link = testnet.NewLink(testnet.Relay(upper.Addr))
		u.addr, err = link.Listen()
		if err != nil {
			return 0, err
		}
		defer link.Close()
	}
	server, err := s.program(u).Start(r.dir)
	if err != nil {
		return 0, err
	}
	defer server.Stop()
	if err := ask(server.Addr, ".", dns.TypeSOA); err != nil {
		return 0, err
	}
	time.Sleep(startUp)
	if err := ask(server.Addr, "no-such-tld.", dns.TypeA); err != nil {
		return 0, err
	}
	link.SetDelay(roundTrip)
	start := time.Now()
	err = ask(server.Addr, name, dns.TypeA)
	return float64(time.Since(start)) / float64(roundTrip), err
}
