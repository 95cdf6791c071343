package upstream

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/budget"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
)

const (
	// checkEvery spaces the queries that find out whether a source strips, or answers again.
	checkEvery = 10 * time.Second
	// warnEvery spaces the warnings about one source's bad replies.
	warnEvery = time.Hour
)

// rootKeys tells a source that strips from a broken zone, for the root is always signed.
var rootKeys = Question{Name: dnsname.Root, Type: dns.TypeDNSKEY}

// Maintain finds out what is due to be found out about each source, side by side. Calls must not overlap.
func (p *Pool) Maintain(ctx context.Context) {
	var jobs sync.WaitGroup
	defer jobs.Wait()
	for _, s := range p.sources() {
		if !s.up() && s.silentSince.Load() == 0 {
			s.noteSilence(s.blame(rootKeys.fails(fault.Unhealthy)), p.Now())
			p.Log.Warningf("The upstream %s fails its health checks", s)
		}
		// forward's own health checks go on until an upstream that is down is back.
		if doubtful := s.stripping() || !s.answering(); doubtful && s.up() && s.keysChecked.claim(checkEvery, p.Now()) {
			jobs.Go(func() { p.checkKeys(ctx, s) })
		}
		if lost := s.suspect.Load(); lost != nil {
			jobs.Go(func() { p.checkLoss(ctx, s, lost) })
		}
	}
	if l := p.chainLine(); l != nil {
		for _, s := range l.upstreams {
			jobs.Go(func() { p.maintainChain(ctx, s) })
		}
	}
}

// probe makes one query for no client. It returns early if the context ends.
func (p *Pool) probe(ctx context.Context, to *source, q Question, a attempt) outcome {
	s := sending{pool: p, ctx: ctx, account: budget.NewAccount(), question: &q, to: to}
	done := make(chan outcome, 1)
	go func() { done <- s.once(a) }()
	select {
	case o := <-done:
		return o
	case <-ctx.Done():
		return outcome{}
	}
}

func (p *Pool) checkKeys(ctx context.Context, s *source) {
	o := p.probe(ctx, s, rootKeys, attempt{cd: true, stream: p.losesLarge(s), optional: s.answering()})
	if o.msg != nil && o.msg.Truncated {
		o = p.probe(ctx, s, rootKeys, attempt{cd: true, stream: true, whole: true})
	}
	if o.answered() && !disowns(o.msg) && s.mayStrip() {
		p.noteRootKeys(s, o.msg)
	}
}

// mayStrip is false for the lone server of a private zone, which need know nothing of the root.
func (s *source) mayStrip() bool { return len(s.line.sources) > 1 || s.line.Zone == dnsname.Root }

// checkStripping asks a source whose reply lacks records, which may be nil, for the root's keys, once for each name.
func (e *Evidence) checkStripping(s *source) {
	if s == nil || s.Addr == "" || !s.mayStrip() || s.stripping() || slices.Contains(e.turns.checked, s) {
		return
	}
	e.turns.checked = append(e.turns.checked, s)
	// Some routers answer for ordinary names, and not for keys.
	if f := e.launch(&rootKeys, s, false, false); f.Await(nil) && !f.answered() && s == e.lead && !s.signs.Load() {
		e.session.pool.noteStripping(s, true)
	}
}

func isSignature(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeRRSIG }

func hasSignature(m *dns.Msg) bool {
	return slices.ContainsFunc(m.Answer, isSignature) || slices.ContainsFunc(m.Ns, isSignature)
}

// noteSignatures takes any reply, until one has had a signature.
func (p *Pool) noteSignatures(s *source, m *dns.Msg) {
	if !s.signs.Load() && hasSignature(m) && !s.signs.Swap(true) {
		p.noteStripping(s, false)
	}
}

func (p *Pool) noteRootKeys(s *source, m *dns.Msg) {
	s.keysChecked.set(p.Now())
	p.noteStripping(s, !slices.ContainsFunc(m.Answer, isSignature))
}

func (p *Pool) noteStripping(s *source, strips bool) {
	switch changed := s.strips.Swap(strips) != strips; {
	case !changed:
	case !strips:
		p.Log.Infof("The upstream passes DNSSEC records on again (%s)", s)
	case s.Addr != "" && all(s.line.sources, (*source).stripping):
		p.Log.Errorf("The upstream strips DNSSEC records, so no public name can be validated (%s). Name a resolver that passes them on, "+
			`as in "proofs_from tls://9.9.9.10%%dns10.quad9.net", or set "permissive" to serve unvalidated answers meanwhile`, s)
	case s.line.sources[len(s.line.sources)-1].ProofsOnly && !s.ProofsOnly:
		p.Log.Infof("The upstream %s strips DNSSEC records. It gives the answers, and proofs_from the evidence", s)
	default:
		p.Log.Warningf("The upstream %s strips DNSSEC records, and is not asked for evidence while another passes them on", s)
	}
}

// noteBadReply takes a failure at one source that another has mended. A broken zone fails at all, and so counts against none.
func (p *Pool) noteBadReply(bad, good *source, failure *fault.Failure) {
	if bad == good || failure.Network() {
		return
	}
	// The other source has shown that neither the clock nor the name is at fault.
	failure = new(*failure)
	failure.Clock, failure.Private, failure.Absent = time.Time{}, "", false
	bad.badReplies.Add(1)
	bad.lastFault.Store(failure)
	if !bad.stripping() && bad.warned.claim(warnEvery, p.Now()) {
		p.Log.Warningf("The upstream %s fails where %s does not: %s", bad, good, failure.ForOperator())
	}
}

// suspect is a question whose reply came over TCP and not over UDP.
type suspect struct {
	question Question
	size     int
}

func (p *Pool) losesLarge(s *source) bool { return s.losesLarge.Active(p.Now) }

func (p *Pool) suspectLoss(q *Question, o *outcome) {
	if size := wireSize(o.msg); size > dns.MinMsgSize && size <= int(p.offeredSize()) {
		o.from.suspect.Store(&suspect{Question{Name: q.Name, Type: q.Type}, size})
		p.Wake()
	}
}

// noteArrival clears a path over which as large a datagram has come.
func (s *source) noteArrival(m *dns.Msg, a attempt) {
	if lost := s.suspect.Load(); lost != nil && !a.stream && wireSize(m) >= lost.size {
		s.suspect.CompareAndSwap(lost, nil)
	}
}

// checkLoss moves a path to TCP if it loses the large reply again, and passes a small one before and after.
func (p *Pool) checkLoss(ctx context.Context, s *source, lost *suspect) {
	passesSmall := func() bool {
		return p.probe(ctx, s, Question{Name: dnsname.Root, Type: dns.TypeSOA}, attempt{noEDNS: true}).msg != nil
	}
	confirmed := passesSmall() && p.probe(ctx, s, lost.question, attempt{optional: true}).failure != nil && passesSmall()
	if s.suspect.Swap(nil) != nil && confirmed && !p.losesLarge(s) {
		s.losesLarge.Begin(p.Now(), shortestRest, longestRest)
		p.Log.Warningf("Large UDP replies from the upstream %s get lost; asking it over TCP for a while", s)
	}
}
