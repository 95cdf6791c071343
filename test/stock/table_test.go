package stock

import (
	"slices"

	"github.com/miekg/dns"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// rule names a reason for an enforcing server's reply.
type rule string

const (
	asStock       rule = "the reply is stock's"
	bogusZone     rule = "the zone is bogus: SERVFAIL"
	badSignatures rule = "signatures fail: the signed copy"
	afterServfail rule = "SERVFAIL: the line's next upstream"
	afterRefused  rule = "REFUSED among upstreams that are alike: the next one"
	repeatWithCD  rule = "SERVFAIL: the repeat with CD"
	blockOrInside rule = "unsigned from an upstream that passes signatures on: SERVFAIL"
	alikeCopy     rule = "unsigned among upstreams that are alike: the signed copy"
	agreeingCopy  rule = "stripped, and the two agree: the signed copy"
	disagreement  rule = "stripped, and the two disagree: SERVFAIL"
	noEvidence    rule = "no source has the evidence: SERVFAIL"
	firstDenial   rule = "next passed a signed name on: the first line's denial"
	followedAlias rule = "a secure alias stops short: it is followed through the server"
	absentLabel   rule = "a label is proved absent, so no copy is asked for: SERVFAIL"
	compactRcode  rule = "DO turns a compact denial into no data, for next and failover too"
	cachedRange   rule = "a cached range denies the name"
)

var allRules = []rule{
	asStock, bogusZone, badSignatures, afterServfail, afterRefused, repeatWithCD, blockOrInside,
	alikeCopy, agreeingCopy, disagreement, noEvidence, firstDenial, followedAlias, absentLabel, cachedRange,
}

// outcome is a reply that a rule allows.
type outcome struct {
	rule  rule
	chain []link
}

func (o outcome) String() string { return content(o.chain...) + " (" + string(o.rule) + ")" }

// table works out, from what stock did with a question, what an enforcing server may reply and whom it may tell.
type table struct {
	*corefile
	reference *rig
	stock     exchange
	block     *block

	// These describe the question as it last went upstream, after rewrite.
	name      string
	edits     []ts.Edit
	first     *upstream // gave the first reply
	encrypted bool

	outcomes []outcome
	grants   []grant
	targets  []string // of aliases, that have their grants
}

func consult(c *corefile, reference *rig, stock exchange) *table {
	t := &table{corefile: c, reference: reference, stock: stock, block: c.blockFor(stock.name), name: stock.name}
	if len(t.stock.seen) == 0 {
		t.allow(asStock, t.stock.chain()...)
		t.grantGuesses()
		return t
	}
	last := t.stock.seen[len(t.stock.seen)-1]
	t.name, t.first, t.encrypted = last.Name, last.at, true
	if last.Option(tagCode) != nil {
		t.edits = append(t.edits, tag)
	}
	if stock.cd {
		t.edits = append(t.edits, ts.CD)
	}
	for _, s := range t.stock.seen {
		t.encrypted = t.encrypted && s.at.encrypted
	}
	for _, s := range t.stock.seen {
		t.tell(s.at)
	}
	t.settle()
	t.settleNext()
	if !t.encrypted && slices.ContainsFunc(stock.seen, func(s sighting) bool { return s.at.encrypted }) {
		t.allowFailure(noEvidence) // it has gone out both ways, so sources in clear text may be left out
	}
	if t.doChangesRcode() {
		q := stock.question
		q.edns, q.do = true, true
		for _, o := range t.alsoAsk(q) {
			t.allow(compactRcode, o.chain...)
		}
	}
	return t
}

// doChangesRcode is true where forward sees NXDOMAIN for the client's question, and NOERROR for ours (RFC 9824 §5).
func (t *table) doChangesRcode() bool {
	return !t.stock.do && within(t.name, compact) && len(truth(t.name, dns.TypeA).records) == 0
}

// alsoAsk lets another question go where the client's own would, and returns its outcomes.
func (t *table) alsoAsk(q question) []outcome {
	other := consult(t.corefile, t.reference, t.reference.ask(q))
	t.grants = append(t.grants, other.grants...)
	return other.outcomes
}

func (t *table) about(target string) question {
	q := t.stock.question
	q.name = target
	return q
}

// grantGuesses covers keys that were guessed before the answer failed to come.
func (t *table) grantGuesses() {
	if t.stock.reply.Rcode == dns.RcodeServerFailure {
		t.grants = append(t.grants, grant{name: t.name, block: t.block, evidence: true, proofs: true})
	}
}

func (t *table) allow(r rule, chain ...link) { t.outcomes = append(t.outcomes, outcome{r, chain}) }

func (t *table) allows(e exchange) bool {
	return slices.ContainsFunc(t.outcomes, func(o outcome) bool { return content(o.chain...) == e.content() })
}

func (t *table) allowFailure(r rule) { t.allow(r, link{name: t.name, rcode: dns.RcodeServerFailure}) }

// tell lets an upstream get the question, and returns its reply.
func (t *table) tell(u *upstream, edits ...ts.Edit) []link {
	chain := u.about(t.name, t.stock.qtype, slices.Concat(t.edits, edits)...)
	// proofs_from is not asked while the line's own upstreams give evidence.
	proofs := slices.ContainsFunc(chain, func(l link) bool { return t.standing(l.name) == bogus }) || !t.isFlawless()
	t.grants = append(t.grants, grant{name: t.name, block: t.block, asked: []*upstream{u}})
	for i, l := range chain {
		if !l.open {
			t.grants = append(t.grants, grant{
				name: l.name, block: t.block, knows: []*upstream{u},
				evidence: true, proofs: proofs, encrypted: t.encrypted && i == 0,
			})
		}
		// The copy of a signed target may be fetched as the client's own question.
		needsCopy := i > 0 && !l.open && (t.standing(l.name) == signed || t.standing(l.name) == bogus)
		if needsCopy && !slices.Contains(t.targets, l.name) {
			t.targets = append(t.targets, l.name)
			t.alsoAsk(t.about(l.name))
		}
	}
	return chain
}

func (t *table) isFlawless() bool {
	return !slices.ContainsFunc(t.upstreams(), func(u *upstream) bool {
		isHonest := u.view == public && u.zone == "." && (u.conduct == passes || u.conduct == validates)
		return !isHonest && !t.lineOf(u).isProofs()
	})
}

// usable reports whether the question, or its copy, can go to another upstream.
func (t *table) usable(u *upstream) bool { return u.conduct != dead && (u.encrypted || !t.encrypted) }

// settle has the rows for a first reply that is an error, or does not come.
func (t *table) settle() {
	l, chain := t.lineOf(t.first), t.tell(t.first)
	rcode, isExempt := rcodeOf(chain), t.standing(t.name) == exempt
	if t.stock.cd || !within(t.name, t.block.zone) {
		t.allow(asStock, t.stock.chain()...)
	}
	switch {
	case t.stock.reply.Rcode == dns.RcodeServerFailure && rcode != dns.RcodeServerFailure:
		t.allowFailure(asStock) // forward went on to a dead upstream
	case !isError(rcode):
		t.judge(asStock, t.first, chain)
	case rcode == dns.RcodeServerFailure:
		mended := t.askWithCD(t.first)
		t.repeatAlongNext()
		if isExempt && (!mended || !l.sequential()) {
			t.allowFailure(asStock)
		}
		// Under other policies, the repeat with CD may reach any upstream.
		mayMoveOn := !isExempt || !l.sequential()
		if mayMoveOn && !t.askOthers(afterServfail, l) && !mended {
			t.allowFailure(asStock)
		}
	case l.sequential() || isExempt || !t.askOthers(afterRefused, l):
		t.allow(asStock, chain...)
	}
	isPlain := !slices.ContainsFunc(chain, func(l link) bool { return t.standing(l.name) == signed || t.standing(l.name) == bogus })
	mayRepeat := !isPlain || slices.ContainsFunc(t.outcomes, func(o outcome) bool { return o.rule == noEvidence })
	if mayRepeat {
		t.grantRepeats()
	}
}

// grantRepeats covers a repeat through forward, which picks afresh.
func (t *table) grantRepeats() {
	for _, s := range t.stock.seen {
		if l := t.lineOf(s.at); !l.sequential() {
			for _, u := range l.upstreams {
				t.tell(u)
			}
		}
	}
}

// repeatAlongNext covers a repeat with CD that ends on another line.
func (t *table) repeatAlongNext() {
	firstLine := t.lineOf(t.stock.seen[0].at)
	if !firstLine.has("next") {
		return
	}
	for _, l := range t.block.lines {
		for _, u := range l.upstreams {
			if l.from == "." && u.conduct != dead {
				t.askWithCD(u)
			}
		}
	}
}

func (t *table) askWithCD(u *upstream) (answered bool) {
	chain := t.tell(u, ts.CD)
	if isError(rcodeOf(chain)) {
		return false
	}
	t.judge(repeatWithCD, u, chain)
	return true
}

func (t *table) askOthers(r rule, l *line) (answered bool) {
	for _, u := range l.upstreams {
		if u == t.first || !t.usable(u) {
			continue
		}
		chain := t.tell(u)
		switch rcode := rcodeOf(chain); {
		case rcode == dns.RcodeServerFailure:
			if !t.askWithCD(u) && !l.sequential() && !answered {
				t.allowIfNoneAnswers(r, l, chain)
			}
		case isError(rcode) && l.sequential():
			t.allow(r, chain...)
			t.allowFailure(asStock)
		case isError(rcode):
			t.allowIfNoneAnswers(r, l, chain)
		case l.passesOn(chain):
			// The operator does not take this upstream's denial for final.
			t.judge(r, u, chain)
			t.allow(asStock, t.stock.chain()...)
		default:
			t.judge(r, u, chain)
			answered = true
			if l.sequential() {
				return true
			}
		}
	}
	return answered
}

// allowIfNoneAnswers lets any upstream's error stand for a line that has only errors.
func (t *table) allowIfNoneAnswers(r rule, l *line, failed []link) {
	answers := func(u *upstream) bool {
		return t.usable(u) && !isError(rcodeOf(u.about(t.name, t.stock.qtype, t.edits...)))
	}
	if !slices.ContainsFunc(l.upstreams, answers) {
		t.allow(r, failed...)
	}
}

// settleNext covers a signed denial that next or next_on_nodata has thrown away.
func (t *table) settleNext() {
	firstLine := t.lineOf(t.stock.seen[0].at)
	passedOn := t.lineOf(t.first) != firstLine || t.stock.reply.Rcode == dns.RcodeServerFailure && firstLine.has("next")
	if !passedOn {
		return
	}
	for _, s := range t.stock.seen {
		chain := s.at.about(t.name, t.stock.qtype, t.edits...)
		last := end(chain)
		if t.lineOf(s.at) != firstLine || len(last.records) > 0 || t.standing(last.name) != signed || !last.isTrue(t.stock.qtype) {
			continue
		}
		laterHasNothing := len(t.stock.reply.Answer) == 0 && t.stock.reply.Rcode != dns.RcodeServerFailure
		isValidated := len(chain) == 1 && s.at.proves(t.name, t.stock.qtype, t.edits...) && t.hasKeys(t.block, t.name, t.encrypted)
		if laterHasNothing && isValidated && len(firstLine.upstreams) == 1 && !t.stock.cd && within(t.name, t.block.zone) {
			t.outcomes = nil
		}
		t.allow(firstDenial, chain...)
	}
}
