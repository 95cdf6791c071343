package main

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	deepName = "www.deep.sub.example.com."
	slowLink = 100 * time.Millisecond
)

type row struct{ what, question, reply, detail string }

// ask fills in a row with what the reply itself says.
func ask(what, network string, server *embedded.Server, name string, options ...dns.EDNS0) (row, *dns.Msg, error) {
	reply, err := embedded.Exchange(network, server.Addr, edns.Query(name, dns.TypeA, options...))
	if err != nil {
		return row{}, nil, fmt.Errorf("%s: %w", name, err)
	}
	r := row{what: what, question: strings.TrimSuffix(name, "."), reply: embedded.Verdict(reply)}
	if errs := edns.Errors(edns.Options(reply)); len(errs) > 0 {
		r.detail = fmt.Sprintf("EDE %d: %s", errs[0].InfoCode, errs[0].ExtraText)
	} else if len(reply.Answer) > 0 {
		r.detail = dns.Field(reply.Answer[0], 1)
	} else {
		proof := slices.DeleteFunc(dnssec.Group(reply.Ns), func(set *dnssec.RRset) bool { return !set.IsDenial() })
		r.detail = fmt.Sprintf("%d signed NSEC records", len(proof))
	}
	return r, reply, nil
}

func (s *stage) verdicts(context.Context) (rows []row, err error) {
	for _, c := range [][2]string{
		{"secure answer", "www.example.com."}, {"proved denial", "missing.example.com."}, {"unsigned zone", "www.unsigned.com."},
	} {
		r, _, err := ask(c[0], "udp", s.server, c[1])
		if err != nil {
			return nil, err
		}
		rows = append(rows, r)
	}
	return rows, nil
}

// postQuantum asks over TCP, for the signature does not fit in a datagram.
func (s *stage) postQuantum(context.Context) ([]row, error) {
	r, reply, err := ask("post-quantum zone", "tcp", s.server, "www.mldsa.com.")
	if err != nil {
		return nil, err
	}
	for _, rr := range reply.Answer {
		if sig, ok := rr.(*dns.RRSIG); ok {
			signature, err := base64.StdEncoding.DecodeString(sig.Signature)
			if err != nil {
				return nil, err
			}
			r.detail += fmt.Sprintf(", with an %s signature of %d bytes", dnssec.AlgorithmName(sig.Algorithm), len(signature))
		}
	}
	return []row{r}, nil
}

// forgery swaps an address on the link, and keeps its signature.
func (s *stage) forgery(context.Context) ([]row, error) {
	defer s.link.SetHook(nil)
	s.link.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg {
		for _, rr := range reply.Answer {
			if a, ok := rr.(*dns.A); ok {
				a.A = net.IPv4(203, 0, 113, 66)
			}
		}
		return reply
	})
	r, _, err := ask("forged address", "udp", s.server, "www.example.org.")
	return []row{r}, err
}

// strippingResolver forwards to a resolver that removes all DNSSEC records, and takes the evidence from another.
func (s *stage) strippingResolver(context.Context) ([]row, error) {
	source, err := s.listen(s.world)
	if err != nil {
		return nil, err
	}
	strips := testnet.SourceFunc(func(q testnet.Query) *dns.Msg { return testnet.StripDNSSEC(s.world.Reply(q)) })
	_, server, err := s.resolver(strips, "", "proofs_from "+source.Addr())
	if err != nil {
		return nil, err
	}
	r, _, err := ask("DNSSEC stripped", "udp", server, "www.example.com.")
	if len(source.Matching(testnet.For("example.com.", dns.TypeDNSKEY))) > 0 {
		r.detail += ", with keys and signatures by proofs_from"
	}
	return []row{r}, err
}

// firstLookups puts a new resolver behind a slow link: to a plain upstream, and then to one that speaks CHAIN.
func (s *stage) firstLookups(ctx context.Context) ([]row, error) {
	plain, err := s.firstLookup(ctx, "first look-up", s.world, false)
	if err != nil {
		return nil, err
	}
	chained, err := s.firstLookup(ctx, "the same by CHAIN", testnet.Relay(s.server.Addr), true)
	return []row{plain, chained}, err
}

func (s *stage) firstLookup(ctx context.Context, what string, source testnet.Source, chains bool) (row, error) {
	link, server, err := s.resolver(source, "")
	if err != nil {
		return row{}, err
	}
	// A running resolver has the root's keys, and has found out about CHAIN.
	ctx, cancel := context.WithTimeout(ctx, limits.WallTime)
	defer cancel()
	for i := 0; i == 0 || chains && len(link.Matching(sendsTrustPoint)) == 0; i++ {
		// No cache answers a new name of type NULL.
		if _, err := embedded.Exchange("udp", server.Addr, edns.Query(fmt.Sprintf("warm-up-%d.", i), dns.TypeNULL)); err != nil || ctx.Err() != nil {
			return row{}, cmp.Or(err, errors.New("CHAIN was not discovered"))
		}
	}
	link.SetDelay(slowLink)
	r, _, err := ask(what, "udp", server, deepName)
	queries := link.Matching(func(q testnet.Query) bool { return q.Name != "." && dns.IsSubDomain(q.Name, deepName) })
	r.detail = fmt.Sprintf("4 zone cuts over a %v link: round trips %d, queries %d", slowLink, roundTrips(queries), len(queries))
	return r, err
}

func sendsTrustPoint(q testnet.Query) bool {
	return slices.ContainsFunc(edns.Payloads(edns.Options(q.Msg), edns.CodeChain), func(name []byte) bool { return len(name) > 0 })
}

// roundTrips counts the bursts of queries: one that waited for a reply comes a whole delay later.
func roundTrips(queries []testnet.Query) (count int) {
	var burst time.Time
	for _, q := range queries {
		if q.At.Sub(burst) >= slowLink {
			count, burst = count+1, q.At
		}
	}
	return count
}

func (s *stage) chainReply(context.Context) ([]row, error) {
	r, reply, err := ask("CHAIN reply", "tcp", s.server, deepName, edns.Chain(dnsname.Root))
	if err != nil {
		return nil, err
	}
	r.detail = "with the keys of"
	for _, set := range dnssec.Group(reply.Ns) {
		if set.Type == dns.TypeDNSKEY {
			r.detail += " " + set.Owner.String()
		}
	}
	return []row{r}, nil
}

func (s *stage) signal(ctx context.Context) ([]row, error) {
	ctx, cancel := context.WithTimeout(ctx, limits.WallTime)
	defer cancel()
	query, err := s.link.Wait(ctx, testnet.For("", dns.TypeNULL))
	if err != nil {
		return nil, fmt.Errorf("no Key Tag query came: %w", err)
	}
	keys, err := s.link.Wait(ctx, func(q testnet.Query) bool { return q.Option(edns.CodeKeyTag) != nil })
	if err != nil {
		return nil, fmt.Errorf("no edns-key-tag option came: %w", err)
	}
	tags, err := edns.ParseKeyTags(edns.Payloads(edns.Options(keys.Msg), edns.CodeKeyTag)[0])
	detail := fmt.Sprintf("the root got this query, and the key tags %v with its DNSKEY query", tags)
	return []row{{"anchor signal", strings.TrimSuffix(query.Name, "."), "-", detail}}, err
}
