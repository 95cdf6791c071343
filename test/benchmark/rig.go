package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// rig holds what the workloads share.
type rig struct {
	dir, binary string
	closers     []func()
	// authority starts NSD with the bulk zones, on first need.
	authority func() (upstream, error)
}

type upstream struct{ addr, anchor string }

// listen serves a world over a link that keeps no record.
func listen(world *testnet.World) (*testnet.Link, upstream, error) {
	link := testnet.NewLink(world)
	link.SetRecording(false)
	addr, err := link.Listen()
	return link, upstream{addr, world.Anchor(".")}, err
}

// subject is a server under test.
type subject struct {
	name    string
	program func(upstream) peers.Program
}

func newRig() *rig {
	r := new(rig)
	r.authority = sync.OnceValues(r.startAuthority)
	return r
}

// prepare makes the scratch directory, and builds the binary unless one is given.
func (r *rig) prepare(binary string) (err error) {
	r.dir, err = os.MkdirTemp("", "benchmark")
	if err != nil {
		return err
	}
	r.closers = append(r.closers, func() { _ = os.RemoveAll(r.dir) }) // it is only scratch
	if binary == "" {
		binary = filepath.Join(r.dir, "coredns")
		if out, err := exec.Command("go", "build", "-trimpath", "-o", binary, "./build/coredns").CombinedOutput(); err != nil {
			return fmt.Errorf("go build: %w\n%s", err, out)
		}
	}
	r.binary, err = filepath.Abs(binary)
	return err
}

func (r *rig) close() {
	for _, closer := range slices.Backward(r.closers) {
		closer()
	}
}

// ours is our binary with cache, forward and these lines, in which ANCHOR is the root's.
func (r *rig) ours(name, lines string) subject {
	return subject{name, func(u upstream) peers.Program {
		return peers.CoreDNS(r.binary, fmt.Sprintf(".:PORT {\nbind 127.0.0.1\ncache\n%s\nforward . %s\n}\n", strings.ReplaceAll(lines, "ANCHOR", u.anchor), u.addr))
	}}
}

const allThree = "keytagsignal\nchain\ndnssecvalidate {\ntrust_anchor ANCHOR\n}"

func (r *rig) subjects() []subject {
	return []subject{
		r.ours("trustchain", allThree),
		r.ours("stock CoreDNS", ""),
		{"Unbound", func(u upstream) peers.Program {
			return peers.UnboundForwarder(u.addr, u.anchor, "aggressive-nsec: yes", "msg-cache-size: 64m", "rrset-cache-size: 128m")
		}},
		{"Knot Resolver", func(u upstream) peers.Program { return peers.KnotForwarder(u.addr, u.anchor) }},
	}
}

// compare makes a table in which each subject has a column.
func (r *rig) compare(title string) table {
	return table{title: title, columns: names(r.subjects()), charted: true}
}

func names(subjects []subject) (all []string) {
	for _, s := range subjects {
		all = append(all, s.name)
	}
	return all
}

// eachSubject makes a row of such a table.
func (r *rig) eachSubject(name string, measure func(subject) (float64, error)) row {
	return row{name: name, run: func() (values []float64, err error) {
		for _, s := range r.subjects() {
			value, err := measure(s)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", s.name, err)
			}
			values = append(values, value)
		}
		return values, nil
	}}
}

// ask sends one question, and requires an answer or a denial.
func ask(addr, name string, qtype uint16) error {
	reply, err := embedded.Exchange("udp", addr, edns.Query(name, qtype))
	if err == nil && reply.Rcode != dns.RcodeSuccess && reply.Rcode != dns.RcodeNameError {
		err = fmt.Errorf("%s: %s", name, embedded.Verdict(reply))
	}
	return err
}

// cpuTime is the processor time of all the threads of a process.
func cpuTime(p *peers.Process) (total time.Duration, err error) {
	threads, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", p.PID))
	if len(threads) == 0 {
		return 0, cmp.Or(err, errors.New("the kernel reports no schedstat"))
	}
	for _, path := range threads {
		var running time.Duration
		text, err := os.ReadFile(path)
		if err == nil {
			_, err = fmt.Sscan(string(text), &running)
		}
		if err != nil {
			return 0, err
		}
		total += running
	}
	return total, nil
}

// peakMemory is the most that a process has had resident, in MB.
func peakMemory(p *peers.Process) (float64, error) {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID))
	if err != nil {
		return 0, err
	}
	var kilobytes float64
	_, rest, _ := strings.Cut(string(text), "VmHWM:")
	_, err = fmt.Sscan(rest, &kilobytes)
	return kilobytes * 1024 / 1e6, err
}
