package main

import (
	"context"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	brokenTLD, knownDomain, newDomain = "info.", "known.info.", "new.info."
	// knownTTL is that of the known domain's DS and keys.
	knownTTL = time.Second
)

// outage is a resolver that has seen one domain of a TLD that is about to break.
type outage struct {
	world  *testnet.World
	link   *testnet.Link
	server *embedded.Server
	// expired fires when what it has learned of that domain is past its TTL.
	expired <-chan time.Time
}

func (s *stage) beforeOutage() (o *outage, err error) {
	const hosts = "@ A 192.0.2.1\nwww A 192.0.2.1"
	o = &outage{world: s.world.With(time.Now(), testnet.Zone{Name: brokenTLD}, testnet.Zone{Name: newDomain, Records: hosts},
		testnet.Zone{Name: knownDomain, Records: hosts, TTL: uint32(knownTTL.Seconds())})}
	o.link, o.server, err = s.resolver(o.world, "")
	if err != nil {
		return nil, err
	}
	_, _, err = ask("", "udp", o.server, knownDomain)
	o.expired = time.After(knownTTL)
	return o, err
}

// breakTLD spoils the TLD's signatures, and asks for names that no cache has.
func (o *outage) breakTLD(ctx context.Context) ([]row, error) {
	o.link.SetSource(o.world.With(time.Now(), testnet.Zone{Name: brokenTLD, Fault: testnet.BadSignature}))
	o.link.Reset()
	select {
	case <-o.expired:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	unknown, _, err := ask("broken TLD", "udp", o.server, "www."+newDomain)
	if err != nil {
		return nil, err
	}
	known, reply, err := ask("a known domain in it", "udp", o.server, "www."+knownDomain)
	if err != nil {
		return nil, err
	}
	if askedAgain := len(o.link.Matching(testnet.For(knownDomain, dns.TypeDS))) > 0; askedAgain && reply.AuthenticatedData {
		known.detail += ", by stale keys: its DS is past its TTL, and the new one is bogus"
	}
	return []row{unknown, known}, nil
}
