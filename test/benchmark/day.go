package main

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

const (
	dayRoundTrip = 20 * time.Millisecond
	// dayPace is the time between two questions to one subject.
	dayPace = 5 * time.Millisecond
)

// dayResult is how one subject fared. The waits are in ms, and the counts for 100 questions.
type dayResult struct{ mean, p99, upstream, secure float64 }

// dayTables report one run, in which the subjects get the same questions side by side.
func (r *rig) dayTables(length time.Duration) []table {
	subjects := r.subjects()[:3] // ours, stock CoreDNS and Unbound
	results := sync.OnceValues(func() ([]dayResult, error) { return r.runDay(subjects, length) })
	figure := func(name string, pick func(dayResult) float64) row {
		return row{name: name, run: func() (values []float64, err error) {
			all, err := results()
			for _, result := range all {
				values = append(values, pick(result))
			}
			return values, err
		}}
	}
	columns := names(subjects)
	return []table{
		{title: "day-like mix, wait in ms", columns: columns, charted: true, steady: true, rows: []row{
			figure("mean", func(d dayResult) float64 { return d.mean }),
			figure("99th percentile", func(d dayResult) float64 { return d.p99 }),
		}},
		{title: "day-like mix, for 100 questions", columns: columns, steady: true, rows: []row{
			figure("upstream queries", func(d dayResult) float64 { return d.upstream }),
			figure("secure answers", func(d dayResult) float64 { return d.secure }),
		}},
	}
}

func (r *rig) runDay(subjects []subject, length time.Duration) ([]dayResult, error) {
	world, questions := dayWorld(), dayQuestions(int(length/dayPace))
	// Keys and signatures are made on first use, and no subject should wait for that.
	for _, q := range questions {
		world.Ask(q.name, q.qtype)
		for _, at := range dns.Split(q.name) {
			world.Ask(q.name[at:], dns.TypeDS)
			world.Ask(q.name[at:], dns.TypeDNSKEY)
		}
	}
	days := make([]*day, len(subjects))
	for i, s := range subjects {
		link, u, err := listen(world)
		if err != nil {
			return nil, err
		}
		defer link.Close()
		server, err := s.program(u).Start(r.dir)
		if err != nil {
			return nil, err
		}
		defer server.Stop()
		d := &day{subject: s.name, addr: server.Addr}
		link.SetDelay(dayRoundTrip)
		link.SetHook(func(_ testnet.Query, reply *dns.Msg) *dns.Msg { d.upstream.Add(1); return reply })
		days[i] = d
	}
	// The first sixth fills the caches, and is not counted.
	warm := len(questions) / 6
	if err := askInTurn(days, questions[:warm]); err != nil {
		return nil, err
	}
	for _, d := range days {
		d.reset()
	}
	if err := askInTurn(days, questions[warm:]); err != nil {
		return nil, err
	}
	results := make([]dayResult, len(days))
	for i, d := range days {
		results[i] = d.result()
	}
	return results, nil
}

// askInTurn keeps its pace however long replies take, and spaces the subjects out so that they do not compete for a core.
func askInTurn(days []*day, questions []question) error {
	var clients errgroup.Group
	next := time.Now()
	for _, q := range questions {
		for _, d := range days {
			next = next.Add(dayPace / time.Duration(len(days)))
			time.Sleep(time.Until(next))
			clients.Go(func() error { return d.ask(q) })
		}
	}
	return clients.Wait()
}

// day is what one subject's clients and upstream have seen.
type day struct {
	subject, addr string
	upstream      atomic.Int64

	mu     sync.Mutex
	waits  []time.Duration
	secure int
}

// ask is a stub with trust-ad, which wants no signatures.
func (d *day) ask(q question) error {
	query := new(dns.Msg).SetQuestion(q.name, q.qtype).SetEdns0(edns.UDPSize, false)
	query.AuthenticatedData = true
	start := time.Now()
	reply, err := embedded.Exchange("udp", d.addr, query)
	wait := time.Since(start)
	if err != nil {
		return fmt.Errorf("%s: %s: %w", d.subject, q.name, err)
	}
	if reply.Rcode != q.rcode || reply.Truncated {
		return fmt.Errorf("%s: %s: %s", d.subject, q.name, embedded.Verdict(reply))
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.waits = append(d.waits, wait)
	if reply.AuthenticatedData {
		d.secure++
	}
	return nil
}

func (d *day) reset() {
	d.waits, d.secure = nil, 0
	d.upstream.Store(0)
}

func (d *day) result() dayResult {
	slices.Sort(d.waits)
	var total time.Duration
	for _, wait := range d.waits {
		total += wait
	}
	count := float64(len(d.waits))
	return dayResult{
		mean: 1000 * total.Seconds() / count, p99: 1000 * d.waits[len(d.waits)*99/100].Seconds(),
		upstream: 100 * float64(d.upstream.Load()) / count, secure: 100 * float64(d.secure) / count,
	}
}
