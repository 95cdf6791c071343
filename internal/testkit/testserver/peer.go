package testserver

import (
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
)

// Peer is a server in another process.
type Peer struct {
	*peers.Process
	Client
}

// StartPeer runs a program until the test ends, and shows the end of its log if the test fails.
func StartPeer(t testing.TB, program peers.Program) *Peer {
	t.Helper()
	Need(t, program.Args[0])
	process, err := program.Start(t.TempDir())
	Check(t, err)
	t.Cleanup(func() {
		process.Stop()
		if t.Failed() {
			log := process.Log()
			t.Logf("%s logged:\n%s", program.Args[0], log[max(0, len(log)-2000):])
		}
	})
	return &Peer{process, Client{T: t, Network: "udp", Server: process.Addr}}
}
