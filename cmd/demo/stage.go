package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const corefile = `.:PORT {
	bind 127.0.0.1
	keytagsignal
	chain
	cache
	dnssecvalidate {
		trust_anchor %s
		%s
	}
	forward . %s
}`

// stage is the hierarchy, and the servers and links in front of it.
type stage struct {
	world  *testnet.World
	link   *testnet.Link
	server *embedded.Server
	// status is the address of the server's page, if it has one.
	status  string
	closers []func() error
}

func newStage(o options) (s *stage, err error) {
	now := time.Now()
	postQuantum := testnet.Zone{Name: "mldsa.com.", Algorithm: testnet.MLDSA44, Records: "www A 192.0.2.1"}
	s = &stage{world: testnet.Standard(now).With(now, postQuantum)}
	option := ""
	if o.serve {
		port, err := embedded.FreePort()
		if err != nil {
			return s, err
		}
		s.status = "127.0.0.1:" + port
		option = "status " + s.status
	}
	s.link, s.server, err = s.resolver(s.world, o.port, option)
	return s, err
}

func (s *stage) listen(source testnet.Source) (*testnet.Link, error) {
	link := testnet.NewLink(source)
	if _, err := link.Listen(); err != nil {
		return nil, err
	}
	s.closers = append(s.closers, link.Close)
	return link, nil
}

// resolver starts a cold CoreDNS whose upstream is source. An empty port is any free one.
func (s *stage) resolver(source testnet.Source, port string, options ...string) (*testnet.Link, *embedded.Server, error) {
	link, err := s.listen(source)
	if err != nil {
		return nil, nil, err
	}
	server, err := embedded.StartOn(port, fmt.Sprintf(corefile, s.world.Anchor("."), strings.Join(options, "\n"), link.Addr()))
	if err != nil {
		return nil, nil, err
	}
	s.closers = append(s.closers, server.Stop)
	return link, server, nil
}

func (s *stage) close() {
	for _, closer := range slices.Backward(s.closers) {
		_ = closer() // the process is about to end
	}
}
