// Package upstream gets replies, by two short paths. An answer comes through the operator's
// own forward handler (ask.go). Evidence comes from one source at a time (fetch.go).
//
// It knows no keys. The caller says why a reply has failed, and table.go says what may follow.
package upstream

import (
	"context"
	"errors"
	"net"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

// Exchanger is the way out: a CoreDNS server block, or trustpath's client.
// Its methods return within some seconds, even if the context lasts.
type Exchanger interface {
	// Layout is called once, before the first query.
	Layout() Layout
	// Forward hands a question to the operator's own handlers.
	Forward(context.Context, Request) (Response, error)
	// Follow puts a question as its client would: to the whole server, from the top.
	Follow(context.Context, Request) (*dns.Msg, error)
}

// Layout is where the Corefile sends names.
type Layout struct {
	// A name belongs to the first of the Lines that serves it.
	Lines []Line
	// Zones are those of our server block, or none if it has all names. OtherZones are those of the server's other blocks.
	Zones, OtherZones []dnsname.Name
	// OtherBlocks puts a question to those. It is nil if there are none.
	OtherBlocks Exchange
}

// Line is one forward line.
type Line struct {
	Zone    dnsname.Name
	Except  []dnsname.Name
	Sources []Source
	// Sequential is set if the operator has ranked the upstreams. Otherwise they are alike.
	Sequential bool
	// Next and Failover are the rcodes that send a question on, to the next line and to the next upstream.
	Next, Failover []int
	NextOnNoData   bool
	// CountsAttempts is set if the operator has said how often a question is tried.
	CountsAttempts bool
	// PrefersUDP is set if Forward cannot be made to use TCP.
	PrefersUDP bool
}

// Source is an upstream of a line, or one of proofs_from.
type Source struct {
	Addr string
	// Datagrams is set if it is reached over UDP as well as TCP.
	Datagrams, Encrypted bool
	// ProofsOnly is set if it is never asked for an answer.
	ProofsOnly bool
	// Slots, unless nil, holds our own queries to max_concurrent. They do not count against the clients'.
	Slots chan struct{}
	// Down, unless nil, reports whether it fails its health checks.
	Down     func() bool
	Exchange Exchange
}

// Exchange makes one attempt at one server. The caller owns the reply.
type Exchange func(context.Context, Request) (*dns.Msg, error)

// Request is one query.
type Request struct {
	Msg *dns.Msg
	// Stream asks for a connection in place of UDP.
	Stream bool
	Client Client
}

// Response is a reply, which the caller owns.
type Response struct {
	Msg *dns.Msg
	// Addr is who was asked last, also with an error. It may be empty if there was no choice.
	Addr string
}

// Client is on whose behalf a query is sent. It is zero for background work.
type Client struct {
	Local, Remote net.Addr
	// Stream is set if the client came over a connection.
	Stream bool
}

// Errors that an Exchanger may wrap.
var (
	// ErrNoRoute means that no upstream serves the name.
	ErrNoRoute = errors.New("no route")
	// ErrOverloaded means that the line was at its max_concurrent.
	ErrOverloaded = errors.New("overloaded")
)

// Signaler decides what is said about our keys with each DNSKEY query (RFC 8145).
type Signaler interface {
	// Lists reports whether the zone is signalled for even without an anchor.
	Lists(zone dnsname.Name) bool
	// Signal is called, and must not block, as a DNSKEY query goes out. The tags
	// are of the zone's anchors, or else of its validated DS set. It reports
	// whether the query should carry them.
	Signal(zone dnsname.Name, tags []uint16, anchored bool) bool
}

// Logger takes what the operator should know.
type Logger interface {
	Infof(format string, args ...any)
	Warningf(format string, args ...any)
	Errorf(format string, args ...any)
}
