package validator_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// epoch is where the clock of a synctest bubble starts. Every test runs in one, so time passes at no cost.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

var standard = sync.OnceValue(func() *testnet.World { return testnet.Standard(epoch) })

// scenario is what happens to one validator. It starts cold, with the standard world and that root's anchor.
type scenario []step

type step func(*rig)

func play(t *testing.T, scenarios map[string]scenario) {
	for name, steps := range scenarios {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, standard())
				defer drain()
				for i, step := range steps {
					r.step = i + 1
					step(r)
				}
			})
		})
	}
}

// drain lets abandoned queries time out. The bubble fails the test for any goroutine that outlasts it.
func drain() { time.Sleep(limits.WallTime + 2*limits.Overtime) }

type fataler interface {
	Fatalf(format string, args ...any)
}

// rig is a validator and its upstream.
type rig struct {
	t     fataler
	step  int
	world *testnet.World
	link  *testnet.Link
	log   testnet.Log

	// Steps may change these until the validator is first used.
	config    validator.Config
	validator func() *validator.Validator

	// lines stand in for the one link, if they are set. Their links are by address.
	lines []upstream.Line
	links map[string]*testnet.Link

	readTimeout time.Duration
	// intercept may answer or fail a query before it reaches the link.
	intercept func(upstream.Request) (*dns.Msg, error)

	// Of the last question:
	result validator.Result
	took   time.Duration
	checks atomic.Int64
}

func newRig(t fataler, world *testnet.World) *rig {
	r := &rig{t: t, world: world, link: testnet.NewLink(world), readTimeout: readTimeout}
	r.config = validator.Config{
		Exchanger: r, Log: &r.log, Now: time.Now, Anchors: anchor.NewStore(anchor.Reader{Now: time.Now}, &r.log),
		CountChecks: func(n int) { r.checks.Add(int64(n)) },
	}
	r.validator = sync.OnceValue(func() *validator.Validator {
		anchored(".")(r)
		return validator.New(r.config)
	})
	return r
}

func (r *rig) failf(format string, args ...any) {
	r.t.Fatalf("step %d: %s\nresult: %s\nreason: %s\nanswer: %v\nauthority: %v\nupstream saw: %v\nlog: %s",
		r.step, fmt.Sprintf(format, args...), outline(r.result), reason(r.result), r.result.Answer, r.result.Authority, r.seen(), &r.log)
}

// seen is the last action's queries, by upstream.
func (r *rig) seen() map[string][]testnet.Query {
	seen := map[string][]testnet.Query{"link": r.link.Queries()}
	for addr, link := range r.links {
		seen[addr] = link.Queries()
	}
	return seen
}

// observe runs an action, forgetting what the last one sent and checked.
func (r *rig) observe(action func(*validator.Validator)) {
	r.link.Reset()
	for _, link := range r.links {
		link.Reset()
	}
	r.checks.Store(0)
	start := time.Now()
	action(r.validator())
	r.took = time.Since(start)
	synctest.Wait()
}

func (r *rig) resolve(question validator.Question) validator.Result {
	r.observe(func(v *validator.Validator) { r.result = v.Resolve(context.Background(), question) })
	return r.result
}

// question reads "NAME TYPE", which "+nodo", "+noedns", "+norec", "+cd" and "+tcp" may follow.
func question(text string) validator.Question {
	words := strings.Fields(text)
	return validator.Question{
		Name: dnsname.MustParse(words[0]), Text: dns.Fqdn(words[0]), Type: dns.StringToType[words[1]],
		DO: !slices.Contains(words, "+nodo"), CD: slices.Contains(words, "+cd"),
		NoRecursion: slices.Contains(words, "+norec"), NoEDNS: slices.Contains(words, "+noedns"),
		Client: upstream.Client{Stream: slices.Contains(words, "+tcp")},
	}
}

// outline is a result's state; the extended error and zone of a failure; and,
// unless that is all there is, the rcode and the answer's types.
func outline(result validator.Result) string {
	words := []string{result.State.String()}
	if failure := result.Failure; failure != nil {
		words = append(words, fmt.Sprintf("(%d %s)", failure.Code(), failure.Zone))
	} else if result.Gap != nil && result.Gap.Code != 0 {
		words = append(words, fmt.Sprintf("(%d %s)", result.Gap.Code, result.Gap.Zone))
	}
	if result.Failure == nil || result.Rcode != dns.RcodeServerFailure || len(result.Answer)+len(result.Authority)+len(result.Additional) > 0 {
		words = append(words, dns.RcodeToString[result.Rcode], types(result.Answer))
	}
	return strings.TrimSpace(strings.Join(words, " "))
}

// types names the type of each RRset of a section, without the signatures.
func types(section []dns.RR) string {
	var words []string
	for i, rr := range section {
		h := rr.Header()
		if h.Rrtype != dns.TypeRRSIG && (i == 0 || h.Name != section[i-1].Header().Name || h.Rrtype != section[i-1].Header().Rrtype) {
			words = append(words, dns.Type(h.Rrtype).String())
		}
	}
	return strings.Join(words, " ")
}

func reason(result validator.Result) string {
	switch {
	case result.Failure != nil:
		return result.Failure.Error()
	case result.Gap != nil:
		return result.Gap.Error()
	}
	return ""
}
