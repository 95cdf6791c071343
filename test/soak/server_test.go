//go:build soak

package soak

import (
	"cmp"
	"flag"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var binary = flag.String("binary", "", "the CoreDNS binary; by default it is built")

// built is where the first test puts the binary, if none is given.
var built string

func TestMain(m *testing.M) {
	flag.Parse()
	dir, err := os.MkdirTemp("", "soak")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	built = filepath.Join(dir, "coredns")
	*binary = cmp.Or(*binary, built)
	m.Run()
}

// server is our binary, with caches so small that they fill in seconds.
type server struct {
	*ts.Peer
	metrics, profiles string
}

func start(t *testing.T, up *ts.Upstream, forwardTo string) *server {
	return startWith(t, up, "keytagsignal\nchain\n"+ts.ValidateWith("capacity 1000"), forwardTo)
}

// startWith takes the lines of our plugins. Without any, the server is stock CoreDNS.
func startWith(t *testing.T, up *ts.Upstream, plugins, forwardTo string) *server {
	if _, err := os.Stat(*binary); err != nil && *binary == built {
		ts.Run(t, exec.Command("go", "build", "-o", built, "../../build/coredns"))
	}
	s := &server{metrics: freeAddr(t), profiles: freeAddr(t)}
	corefile := ts.Block("prometheus "+s.metrics, "pprof "+s.profiles, "errors",
		"cache {\nsuccess 1024\ndenial 1024\n}", "hosts {\n192.0.2.9 printer.lan\nfallthrough\n}",
		plugins, "forward . "+forwardTo)
	// With one core, a flood cannot hide behind idle ones.
	t.Setenv("GOMAXPROCS", "1")
	s.Peer = ts.StartPeer(t, peers.CoreDNS(*binary, up.Fill(corefile)))
	t.Cleanup(func() {
		if log := s.Log(); strings.Contains(log, "panic") || strings.Contains(log, "DATA RACE") || s.read("coredns_panics_total") > 0 {
			t.Error("the server panicked or raced")
		}
	})
	return s
}

func freeAddr(t *testing.T) string {
	port, err := embedded.FreePort()
	ts.Check(t, err)
	return "127.0.0.1:" + port
}

func (s *server) get(url string) string {
	reply, err := http.Get(url)
	ts.Check(s.T, err)
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	ts.Check(s.T, err)
	return string(body)
}

// read sums the series of a metric.
func (s *server) read(metric string) (sum float64) {
	for line := range strings.Lines(s.get("http://" + s.metrics + "/metrics")) {
		if strings.HasPrefix(line, metric+" ") || strings.HasPrefix(line, metric+"{") {
			fields := strings.Fields(line)
			value, err := strconv.ParseFloat(fields[len(fields)-1], 64)
			ts.Check(s.T, err)
			sum += value
		}
	}
	return sum
}

// usage is what a server holds. Heap is in MB.
type usage struct{ Heap, Goroutines, Files int }

func (u usage) atLeast(v usage) usage {
	return usage{max(u.Heap, v.Heap), max(u.Goroutines, v.Goroutines), max(u.Files, v.Files)}
}

func (s *server) usage() usage {
	s.get("http://" + s.profiles + "/debug/pprof/heap?gc=1")
	return usage{int(s.read("go_memstats_heap_alloc_bytes") / 1e6), int(s.read("go_goroutines")), int(s.read("process_open_fds"))}
}

func (s *server) reload() {
	const done = "Reloading complete"
	before := strings.Count(s.Log(), done)
	ts.Check(s.T, syscall.Kill(s.PID, syscall.SIGUSR1))
	ts.Eventually(s.T, "the reload", func() bool { return strings.Count(s.Log(), done) > before })
}
