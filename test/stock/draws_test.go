package stock

import (
	"iter"
	"slices"

	"github.com/miekg/dns"
)

// draws yields the table for each thing that stock does with a question. Unless the policy is
// sequential, that takes many tries: enough to miss an order of the upstreams once in ten million.
func draws(c *corefile, reference *rig, q question) iter.Seq[*table] {
	return func(yield func(*table) bool) {
		known, lines := map[string]bool{}, map[*line]bool{}
		// Even then it takes two, as forward frees its place under max_concurrent only after it has replied.
		for try, orders := 0, 1; try < 2 || orders > 1 && try < 16*orders; try++ {
			stock := reference.ask(q)
			if known[stock.String()] && !stock.stopsShort() {
				continue
			}
			known[stock.String()] = true
			t := consult(c, reference, stock)
			if !yield(t) {
				return
			}
			for _, l := range t.linesInPlay() {
				if !lines[l] && !l.sequential() {
					lines[l], orders = true, orders*factorial(len(l.upstreams))
				}
			}
		}
	}
}

func factorial(n int) int {
	if n < 2 {
		return 1
	}
	return n * factorial(n-1)
}

// stopsShort is true where the table depends on a second question, and so on a second draw.
func (e exchange) stopsShort() bool {
	return slices.ContainsFunc(e.chain(), func(l link) bool { return l.open })
}

func (t *table) linesInPlay() (lines []*line) {
	for _, s := range t.stock.seen {
		lines = append(lines, t.lineOf(s.at))
	}
	if t.stock.reply.Rcode == dns.RcodeServerFailure {
		lines = append(lines, t.block.lines...) // a dead upstream leaves no trace
	}
	for _, l := range t.stock.chain() {
		if l.open {
			lines = append(lines, t.blockFor(l.name).lines...)
		}
	}
	return lines
}
