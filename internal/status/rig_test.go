package status

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"net/http"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

var (
	epoch = time.Date(2027, 1, 12, 9, 30, 0, 0, time.UTC)
	name  = dnsname.MustParse
)

// rig is a Server whose clock and timers move only when they are told to.
type rig struct {
	*Server
	t      *testing.T
	clock  *testnet.Clock
	lines  testnet.Log
	addr   Address
	timers sync.Map // of *func(), the ones that are running
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, clock: testnet.NewClock(epoch)}
	r.Server = NewServer(&r.lines, r.clock.Now)
	r.afterFunc = func(_ time.Duration, f func()) func() bool {
		r.timers.Store(&f, true)
		return func() bool { _, running := r.timers.LoadAndDelete(&f); return running }
	}
	free, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	r.addr, err = ParseAddress(free.Addr().String())
	check(t, err)
	check(t, free.Close())
	t.Cleanup(r.fireTimers)
	return r
}

func (r *rig) fireTimers() {
	for f := range r.timers.Range {
		r.timers.Delete(f)
		(*f.(*func()))()
	}
}

// start runs Serve until stop is called or the test ends.
func (r *rig) start(tally *Tally, d Details) (stop func()) {
	ctx, cancel := context.WithCancel(r.t.Context())
	var running sync.WaitGroup
	addr := r.addr
	running.Go(func() { r.Serve(ctx, addr, tally, fixed(d)) })
	stop = func() { cancel(); running.Wait() }
	r.t.Cleanup(stop)
	return stop
}

// serve is start, and waits until the block is on the page.
func (r *rig) serve(tally *Tally, d Details) (stop func()) {
	before := r.members()
	stop = r.start(tally, d)
	r.await("the block to join", func() bool { return r.members() > before })
	return stop
}

func (r *rig) members() (count int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, at := range r.sites {
		count += len(at.members)
	}
	return count
}

func (r *rig) await(what string, holds func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); runtime.Gosched() {
		if time.Now().After(deadline) {
			r.t.Fatalf("waited in vain for %s; the log has:\n%s", what, &r.lines)
		}
	}
}

func (r *rig) url() string { return "http://" + r.addr.String() }

type reply struct {
	code   int
	header http.Header
	body   string
}

// request uses the listener's own address for an empty host.
func (r *rig) request(method, host, path string) reply {
	r.t.Helper()
	req, err := http.NewRequest(method, r.url()+path, nil)
	check(r.t, err)
	req.Host, req.Close = host, true
	response, err := http.DefaultClient.Do(req)
	check(r.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(r.t, err)
	return reply{response.StatusCode, response.Header, string(body)}
}

func (r *rig) get(path string) string {
	r.t.Helper()
	got := r.request(http.MethodGet, "", path)
	if got.code != http.StatusOK {
		r.t.Fatalf("%s: %d %s", path, got.code, got.body)
	}
	return got.body
}

func (r *rig) expectBlocks(want ...string) []blockReport {
	r.t.Helper()
	var got report
	check(r.t, json.Unmarshal([]byte(r.get("/status.json")), &got))
	if names := convert(got.Blocks, func(b blockReport) string { return b.Name }); !slices.Equal(names, want) {
		r.t.Fatalf("the blocks are %q, want %q", names, want)
	}
	return got.Blocks
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fixed is a block that never changes.
type fixed Details

func (f fixed) Details() Details { return Details(f) }

func (f fixed) Exempt(zone dnsname.Name) bool {
	return slices.ContainsFunc(f.Exemptions, func(x exempt.Exemption) bool { return zone.Within(x.Zone) && x.InForce(epoch) })
}

func failure(cause fault.Cause, zone string) Failure {
	www, _ := name(zone).Child("www")
	return Failure{Name: www, Type: dns.TypeA, Fault: *fault.New(cause, name(zone), www, dns.TypeA)}
}

func bogus(zone string) Failure { return failure(fault.Malformed, zone) }

func private(zone string) Failure {
	f := failure(fault.Unsigned, zone)
	f.Fault.Zone, f.Fault.Private, f.Fault.Absent = name(zone).Parent(), name(zone), true
	return f
}

func silence(zone, server string) Failure {
	f := failure(fault.Silence, zone)
	f.Fault.Server = server
	return f
}

func repeat(times int, do func()) {
	for range times {
		do()
	}
}

// serveSample shows a made-up morning of a permissive block, with one of most things.
func (r *rig) serveSample() *Tally {
	tally := r.Tally(".:53", true)
	expired := failure(fault.Expired, "shop.example")
	expired.Fault.Date = epoch.Add(-90 * time.Minute)
	repeat(9412, tally.Secure)
	repeat(71260, tally.Insecure)
	repeat(1203, func() { tally.Fail(expired) })
	r.clock.Advance(3 * time.Hour)
	repeat(316, func() { tally.Fail(private("corp")) })
	repeat(41, func() { tally.Fail(silence("example.net", "192.0.2.54:53")) })
	r.clock.Advance(12 * time.Minute)
	tally.Fail(expired)
	r.serve(tally, Details{
		Upstreams: []upstream.Condition{
			{Addr: "192.0.2.54:53", Stripping: true, Avoided: true, BackSince: epoch.Add(181 * time.Minute)},
			{Addr: "192.0.2.53:853", ProofsOnly: true, Chain: true},
		},
		Anchors: []anchor.KeyStatus{
			{Zone: dnsname.Root, Tag: 20326, State: anchor.Valid},
			{Zone: dnsname.Root, Tag: 38696, State: anchor.Pending, HoldDownUntil: epoch.AddDate(0, 0, 18)},
		},
		Exemptions: []exempt.Exemption{
			{Zone: name("lan")}, {Zone: name("bank.example"), Until: epoch.AddDate(0, 0, 2)}, {Zone: name("mail.example"), Until: epoch.AddDate(0, 0, 1)},
		},
		Needs: map[dnsname.Name]exempt.Need{name("lan"): exempt.NotPublic, name("bank.example"): exempt.NotNeeded, name("mail.example"): exempt.Needed},
	})
	return tally
}

// troubled has what the sample lacks.
func troubled(tally *Tally) Details {
	repeat(5, func() { tally.Fail(failure(fault.Expired, "de")) })
	tally.Fail(bogus("z0.example"))
	mistake := exempt.Mistake{File: "exempt.txt", Line: 7, Text: "a.example until tomorrow", Err: errors.New(`"tomorrow" is not a time`)}
	return Details{
		Upstreams: []upstream.Condition{
			{Addr: "[2001:db8:1111:2222:3333:4444:5555:6666]:853", RejectsOptions: true, LosesUDP: true, BadReplies: 1, LastFault: new(bogus("a.example").Fault)},
			{Addr: "192.0.2.1:53", SilentSince: epoch},
		},
		Anchors:    []anchor.KeyStatus{{Zone: name("example.org"), Tag: 1, State: anchor.Mismatched}},
		Exemptions: []exempt.Exemption{{Zone: name("z0.example")}, {Zone: name("z1.example"), Until: epoch}},
		Outages:    []trust.Outage{{Zone: name("de"), Since: epoch, Stale: 1412, Failing: 3, Until: epoch.AddDate(0, 0, 2)}},
		Files:      []exempt.File{{Path: mistake.File, Mistakes: []exempt.Mistake{mistake}}},
	}
}
