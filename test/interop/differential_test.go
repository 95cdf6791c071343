package interop

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/peers"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

var (
	seed      = flag.Uint64("seed", 1, "of the differential test's zones and questions")
	questions = flag.Int("questions", 4000, "how many the differential test asks")
)

// outcome is what is compared: the rcode, AD, and the answer's records without their TTL and order.
type outcome struct {
	*dns.Msg
	verdict string
	records []string
}

func outcomeAt(t *testing.T, addr string, query *dns.Msg) outcome {
	t.Helper()
	reply, err := embedded.Exchange("udp", addr, query)
	if err == nil && reply.Truncated {
		reply, err = embedded.Exchange("tcp", addr, query)
	}
	if err != nil {
		t.Fatalf("%v: %v", query.Question, err)
	}
	o := outcome{Msg: reply, verdict: embedded.Verdict(reply)}
	for _, rr := range reply.Answer {
		rr.Header().Ttl = 0
		o.records = append(o.records, strings.ToLower(rr.String()))
	}
	slices.Sort(o.records)
	return o
}

func (o outcome) String() string {
	return strings.Join(append([]string{fmt.Sprint(o.verdict, edns.Errors(edns.Options(o.Msg)))}, o.records...), "\n\t")
}

func TestWeAgreeWithUnbound(t *testing.T) {
	t.Parallel()
	g := generate(*seed)
	h := sign(t, g.zones...)
	upstream := resolverOver(t, h)
	// Unbound judges the upstream's own replies, and its extended errors say why it refuses one.
	unbound := ts.StartPeer(t, peers.UnboundForwarder(upstream.Addr, h.Anchor, "val-log-level: 2", "ede: yes", "aggressive-nsec: no"))
	s := validating(t, h, upstream, "cache", ts.Validate)
	literal := validating(t, h, upstream, ts.ValidateWith("aggressive_nsec off"))
	agreed, explained, unexplained := map[string]int{}, map[string]int{}, 0
	for range *questions {
		query := g.query()
		c := comparison{g, query, outcomeAt(t, s.Addr, query), outcomeAt(t, literal.Addr, query), outcomeAt(t, unbound.Addr, query), outcomeAt(t, upstream.Addr, query)}
		if c.ours.verdict == c.theirs.verdict && slices.Equal(c.ours.records, c.theirs.records) && (c.ours.verdict != ts.Failed || c.mayFail()) {
			agreed[c.ours.verdict]++
		} else if i := slices.IndexFunc(differences, func(d difference) bool { return d.fits(c) }); i >= 0 {
			explained[differences[i].why]++
		} else {
			unexplained++
			if unexplained <= 20 {
				t.Errorf("%v DO=%v CD=%v\nwe: %v\nUnbound: %v\nupstream: %v", &query.Question[0], edns.DO(query), query.CheckingDisabled, c.ours, c.theirs, c.upstream)
			}
		}
	}
	t.Logf("of %d questions, %d unexplained; agreed: %v", *questions, unexplained, agreed)
	for _, d := range differences {
		t.Logf("%4d: %s", explained[d.why], d.why)
	}
	if refused := explained[sharedRefusal]; refused > *questions/200 {
		t.Errorf("%d good names are refused by both", refused)
	}
	// Two validators that refuse everything would agree too.
	for _, verdict := range []string{ts.Secure, ts.SecureNX, ts.Insecure, ts.InsecureNX, ts.Failed} {
		if agreed[verdict] < *questions/100 {
			t.Errorf("only %d questions ended in %s", agreed[verdict], verdict)
		}
	}
}
