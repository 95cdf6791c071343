//go:build soak

package soak

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// truth is the right reply to a question for an address. A ? in the name stands for a random label.
type truth struct{ name, verdict, address string }

var mixed = []truth{
	{"www.example.com", ts.Secure, "192.0.2.1"},
	{"www.deep.sub.example.com", ts.Secure, "192.0.2.1"},
	{"across.example.com", ts.Secure, "192.0.2.1"},
	{"host.old.example.org", ts.Secure, "192.0.2.3"},
	{"?.wild.rsa.com", ts.Secure, "192.0.2.2"},
	{"?.wild.nsec3.com", ts.Secure, "192.0.2.2"},
	{"?.wild.moved.example.com", ts.Secure, "192.0.2.2"},
	{"?.example.com", ts.SecureNX, ""},
	{"?.nsec3.com", ts.SecureNX, ""},
	{"?.compact.com", ts.Secure, ""},
	{"www.?.com", ts.SecureNX, ""},
	{"www.?.net", ts.InsecureNX, ""},
	{"tounsigned.example.com", ts.Insecure, "192.0.2.1"},
	{"?.wild.unsigned.net", ts.Insecure, "192.0.2.2"},
	{"?.island.com", ts.InsecureNX, ""},
	{"tobogus.example.com", ts.Failed, ""},
	{"?.wild.badsig.com", ts.Failed, ""},
	{"?.expired.com", ts.Failed, ""},
	{"www.wrongds.com", ts.Failed, ""},
}

func randomLabel() string { return "r" + strconv.FormatUint(rand.Uint64(), 36) }

// every starts a job so many times a second, however long each takes, until stop is called.
func every(rate int, job func()) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var jobs sync.WaitGroup
	jobs.Go(func() {
		began, ticks := time.Now(), time.Tick(5*time.Millisecond)
		for started := 0; ctx.Err() == nil; <-ticks {
			for ; started < int(time.Since(began).Seconds()*float64(rate)); started++ {
				jobs.Go(job)
			}
		}
	})
	return func() { cancel(); jobs.Wait() }
}

// tally sorts replies. To a good name, a SERVFAIL is wrong if it blames the data, and a miss otherwise.
type tally struct {
	mu                      sync.Mutex
	right                   []time.Duration
	wrong, failed, timedOut int
}

// ask sends one of the questions: mostly over UDP, else over TCP with CHAIN.
// It reports whether the right reply came while a stub still waits.
func (c *tally) ask(t *testing.T, addr string, truths []truth) bool {
	want := truths[rand.IntN(len(truths))]
	network, query := "udp", ts.Query(strings.Replace(want.name, "?", randomLabel(), 1)+" A")
	if rand.IntN(10) == 0 {
		network = "tcp"
		ts.With(edns.Chain(dnsname.Root))(query)
	}
	began := time.Now()
	reply, err := embedded.Exchange(network, addr, query)
	if err == nil && reply.Truncated {
		reply, err = embedded.Exchange("tcp", addr, query)
	}
	took := time.Since(began)
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case err != nil:
		c.timedOut++
	case embedded.Verdict(reply) == want.verdict && addressIn(reply) == want.address:
		c.right = append(c.right, took)
		return took < limits.WallTime
	case reply.Rcode == dns.RcodeServerFailure && !slices.ContainsFunc(edns.Errors(edns.Options(reply)), blamesData):
		c.failed++
	default:
		c.wrong++
		if c.wrong <= 5 {
			t.Errorf("want %v, got\n%v", want, reply)
		}
	}
	return false
}

func blamesData(e *dns.EDNS0_EDE) bool {
	return e.InfoCode >= dns.ExtendedErrorCodeDNSBogus && e.InfoCode <= dns.ExtendedErrorCodeNSECMissing
}

func addressIn(reply *dns.Msg) (addresses string) {
	for _, rr := range testnet.Find(reply, "", dns.TypeA) {
		if a, ok := rr.(*dns.A); ok {
			addresses += a.A.String()
		}
	}
	return addresses
}

// expect reports the tally, and requires a share of the replies to be right and to come while a stub still waits.
func (c *tally) expect(t *testing.T, what string, share float64) {
	t.Helper()
	slices.Sort(c.right)
	total := len(c.right) + c.wrong + c.failed + c.timedOut
	report := fmt.Sprintf("%s: %d queries, %d wrong, %d SERVFAIL for want of a reply, %d unanswered", what, total, c.wrong, c.failed, c.timedOut)
	if n := len(c.right); n > 0 {
		report += fmt.Sprintf("; median %v, 99th percentile %v", c.right[n/2].Round(time.Microsecond), c.right[n*99/100].Round(time.Microsecond))
	}
	t.Log(report)
	if inTime, _ := slices.BinarySearch(c.right, limits.WallTime); total == 0 || float64(inTime) < share*float64(total) {
		t.Errorf("%s: %d of %d were right and in time, want %g%%", what, inTime, total, 100*share)
	}
}
