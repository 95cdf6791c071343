package status

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coredns/coredns/plugin/pkg/reuseport"
	"golang.org/x/net/netutil"
)

const (
	// linger keeps a listener through a reload, in which the old blocks leave just before the new ones join.
	linger = 2 * time.Second
	// retryAfter is the pause between tries of a port that is taken.
	retryAfter = 5 * time.Second

	// These keep the page's clients from using up the descriptors that DNS needs.
	maxConnections = 64
	clientTimeout  = 10 * time.Second
	maxHeaderBytes = 16 << 10
)

// Logger is where a Server reports.
type Logger interface {
	Infof(format string, args ...any)
	Errorf(format string, args ...any)
}

// Server holds the pages and tallies of a process. It outlives reloads, so a process has one.
type Server struct {
	log       Logger
	now       func() time.Time
	afterFunc func(time.Duration, func()) (stop func() bool)
	timeout   time.Duration

	mu      sync.Mutex
	tallies map[block]*Tally
	sites   map[Address]*site
}

// site is one listener. The Server's lock guards its fields.
type site struct {
	listener net.Listener
	http     *http.Server
	members  []*member
	// keep calls off the closing of a site whose last member has left.
	keep func() bool
}

// member is a running server block.
type member struct {
	Block
	tally *Tally
}

// NewServer binds nothing and starts no goroutine.
func NewServer(log Logger, now func() time.Time) *Server {
	return &Server{
		log: log, now: now, timeout: clientTimeout, tallies: map[block]*Tally{}, sites: map[Address]*site{},
		afterFunc: func(d time.Duration, f func()) func() bool { return time.AfterFunc(d, f).Stop },
	}
}

// Tally returns a server block's tally, which is the same one after a reload.
// The name heads the block's part of the page, and must tell it from every other block.
func (s *Server) Tally(name string, permissive bool) *Tally {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := block{name, permissive}
	if s.tallies[b] == nil {
		s.tallies[b] = &Tally{block: b, now: s.now, since: s.now()}
	}
	return s.tallies[b]
}

// Check reports an address that cannot be had, while a start or a reload can
// still be refused. It keeps nothing, because a reload that fails is never shut down.
// It does not share the port as Serve does, so it also finds another CoreDNS there.
func (s *Server) Check(addr Address) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for held := range s.sites {
		if held.port == addr.port {
			return nil // it is ours, and a reload may be about to move it to another interface
		}
	}
	listener, err := net.Listen("tcp", addr.String())
	if err != nil {
		return fmt.Errorf("status: %w; give status another address", err)
	}
	return listener.Close()
}

// Serve shows a block on the page at addr until the context ends. Call it once
// the block serves DNS.
func (s *Server) Serve(ctx context.Context, addr Address, tally *Tally, running Block) {
	m := &member{running, tally}
	tally.running.Store(m)
	defer tally.running.CompareAndSwap(m, nil) // the tally outlives the block, and must not keep its caches
	for tries := 0; ctx.Err() == nil; tries++ {
		err := s.join(addr, m)
		if err == nil {
			<-ctx.Done()
			s.leave(addr, m)
			return
		}
		if tries == 0 {
			s.log.Errorf("Cannot serve the status page: %v. Trying again every %s", err, retryAfter)
		}
		pause, end := context.WithCancel(ctx)
		stop := s.afterFunc(retryAfter, end)
		<-pause.Done()
		stop()
	}
}

func (s *Server) join(addr Address, m *member) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.sites[addr] == nil {
		if err := s.open(addr); err != nil {
			return err
		}
	}
	at := s.sites[addr]
	at.members = append(at.members, m)
	if at.keep != nil {
		at.keep()
	}
	return nil
}

func (s *Server) leave(addr Address, m *member) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := s.sites[addr]
	at.members = slices.DeleteFunc(at.members, func(other *member) bool { return other == m })
	if len(at.members) > 0 {
		return
	}
	at.keep = s.afterFunc(linger, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.closeIfUnused(addr)
	})
}

func (s *Server) open(addr Address) error {
	for held := range s.sites {
		if held.port == addr.port {
			s.closeIfUnused(held)
		}
	}
	// In an upgrade by SIGUSR2, the old process still listens.
	listener, err := reuseport.Listen("tcp", addr.String())
	if err != nil {
		return err
	}
	at := &site{listener: listener}
	at.http = &http.Server{
		Handler:     handler{loopback: addr.ip.IsLoopback(), report: func() report { return s.report(at) }},
		ReadTimeout: s.timeout, WriteTimeout: s.timeout, IdleTimeout: s.timeout, MaxHeaderBytes: maxHeaderBytes,
		DisableGeneralOptionsHandler: true,
	}
	s.sites[addr] = at
	go func() {
		if err := at.http.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			s.log.Errorf("The status page has stopped: %v", err)
		}
	}()
	s.log.Infof("The status page is at http://%s/", listener.Addr())
	return nil
}

func (s *Server) closeIfUnused(addr Address) {
	if at := s.sites[addr]; at != nil && len(at.members) == 0 {
		at.keep()
		at.http.Close()
		at.listener.Close() // the HTTP server may not have taken it yet
		delete(s.sites, addr)
	}
}

func (s *Server) report(at *site) report {
	// Should a block run twice during a reload, the newer one counts.
	newest := map[string]*member{}
	s.mu.Lock()
	for _, m := range at.members {
		newest[m.tally.block.name] = m
	}
	s.mu.Unlock()
	members := slices.SortedFunc(maps.Values(newest), func(a, b *member) int { return cmp.Compare(a.tally.block.name, b.tally.block.name) })
	now := s.now()
	return report{stamp(now), convert(members, func(m *member) blockReport { return newBlockReport(m.tally, m.Details(), now) })}
}
