package upstream

import (
	"cmp"
	"context"
	"errors"
	"net"
	"slices"
	"sync/atomic"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

// route is where and how one attempt goes.
type route struct {
	line *line
	// server is nil if the line chooses.
	server     *server
	stream, cd bool
	// noOptions leaves the client's options out.
	noOptions bool
	// round tells attempts apart that are otherwise alike.
	round uint8
}

// target is the server that the route must lead to, or nil.
func (r route) target() *server {
	if len(r.line.servers) == 1 {
		return r.line.servers[0]
	}
	return r.server
}

// outcome is what came of an attempt: a whole reply with any rcode, or a failure.
type outcome struct {
	msg     *dns.Msg
	failure *fault.Failure
	from    *server // nil if it is not known
	labels  map[string]func() string
	// streamed is set if the last query went over a connection.
	streamed bool
}

// sender turns an attempt into queries.
type sender struct {
	exchanger Exchanger
	signaler  Signaler
	count     func(qtype uint16)
	udpSize   uint16 // zero is edns.UDPSize
	inFlight  atomic.Int32
}

func (s *sender) offeredSize() uint16 { return min(cmp.Or(s.udpSize, edns.UDPSize), edns.UDPSize) }

// clientOptions is what goes upstream of the client's options. Its key tags are added by keyTags.
func clientOptions(q *Question, r route) []dns.EDNS0 {
	if r.noOptions {
		return nil
	}
	return edns.Without(q.Options, hopOptions...)
}

// keyTags is our list beside the client's, for a DNSKEY query (RFC 8145 §4.2.2.1).
func (s *sender) keyTags(q *Question) (options []dns.EDNS0) {
	ours := s.signaler != nil && len(q.Tags) > 0 && s.signaler.Signal(q.Name, q.Tags, q.Anchored)
	for _, payload := range edns.Payloads(q.Options, edns.CodeKeyTag) {
		tags, _ := edns.ParseKeyTags(payload) // a malformed list is not ours
		ours = ours && !slices.Equal(edns.TagSet(tags), q.Tags)
		options = append(options, &dns.EDNS0_LOCAL{Code: edns.CodeKeyTag, Data: payload})
	}
	if ours {
		options = slices.Insert(options, 0, edns.KeyTags(q.Tags))
	}
	return options
}

func (s *sender) message(q *Question, r route, options []dns.EDNS0) *dns.Msg {
	text := q.Text
	if text == "" {
		text = q.Name.String()
	}
	m := edns.Query(text, q.Type, options...)
	m.CheckingDisabled, m.RecursionDesired = r.cd, !q.NoRecursion
	if m.IsEdns0().SetUDPSize(s.offeredSize()); q.NoEDNS {
		m.Extra = nil
	}
	return m
}

// send makes one attempt. It backs down for a server that chokes on EDNS (RFC 6891 §6.2.2),
// which loses nothing: without signatures, a signed name fails.
func (s *sender) send(ctx context.Context, f *flight) outcome {
	q, r := f.question, f.route
	options := append(clientOptions(q, r), f.ownOptions...)
	o := s.sendWhole(ctx, f, r, s.message(q, r, options))
	// The next attempt goes without our own option, and shows whether that was the trouble.
	if !o.chokes() || len(f.ownOptions) > 0 || q.NoEDNS {
		return o
	}
	if r = o.again(r); len(options) > 0 {
		if o = s.sendWhole(ctx, f, r, s.message(q, r, nil)); !o.chokes() {
			return o
		}
	}
	bare := s.message(q, r, nil)
	bare.Extra = nil
	return s.sendWhole(ctx, f, r, bare)
}

func (o outcome) chokes() bool {
	return o.msg != nil && (o.msg.Rcode == dns.RcodeFormatError || o.msg.Rcode == dns.RcodeNotImplemented || o.msg.Rcode == dns.RcodeBadVers)
}

// again is the route back to the server that gave the outcome.
func (o outcome) again(r route) route {
	if r.target() == nil {
		r.server = o.from
	}
	return r
}

// sendWhole asks once, and again over a connection if the reply is truncated.
func (s *sender) sendWhole(ctx context.Context, f *flight, r route, query *dns.Msg) outcome {
	o := s.exchange(ctx, f, r, query)
	if o.msg == nil || !o.msg.Truncated {
		return o
	}
	r, query = o.again(r), query.Copy()
	// Some DoQ and DoH3 servers hold their replies to the EDNS size.
	if opt := query.IsEdns0(); opt != nil && (s.udpSize == 0 || o.from != nil && !o.from.Datagrams) {
		opt.SetUDPSize(dns.MaxMsgSize)
	}
	r.stream = true
	if o = s.exchange(ctx, f, r, query); o.msg != nil && o.msg.Truncated {
		o.msg, o.failure = nil, o.blame(f.question.fails(fault.Truncated), nil)
	}
	return o
}

func (s *sender) exchange(ctx context.Context, f *flight, r route, query *dns.Msg) outcome {
	request := Request{
		Msg: query, Line: r.line.index, Server: AnyServer, Stream: r.stream, ForClient: f.forClient, Client: f.client,
	}
	if len(r.line.servers) > 1 && r.server != nil {
		request.Server = slices.Index(r.line.servers, r.server)
	}
	if s.count != nil {
		s.count(f.question.Type)
	}
	response, err := s.exchanger.Exchange(ctx, request)
	o := outcome{from: r.target(), labels: response.Labels, streamed: r.stream}
	if o.from == nil && response.Server != AnyServer {
		o.from = r.line.servers[response.Server]
	}
	if err != nil {
		o.failure = o.blame(f.question.fails(causeOf(err)), err)
		return o
	}
	dnssec.KeepOctets(response.Msg.Answer)
	o.msg = response.Msg
	return o
}

// blame adds who was asked to a new failure.
func (o outcome) blame(failure *fault.Failure, err error) *fault.Failure {
	if failure.Err = err; o.from != nil {
		failure.Server = o.from.Addr
	}
	return failure
}

func causeOf(err error) fault.Cause {
	switch timeout, ok := errors.AsType[net.Error](err); {
	case errors.Is(err, ErrNoRoute):
		return fault.NoRoute
	case errors.Is(err, ErrOverloaded):
		return fault.Overloaded
	case ok && timeout.Timeout():
		return fault.Silence
	}
	return fault.NetworkError
}
