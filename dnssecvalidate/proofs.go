package dnssecvalidate

import (
	"errors"
	"fmt"

	"github.com/coredns/caddy"
	"github.com/coredns/caddy/caddyfile"
	"github.com/coredns/coredns/plugin/forward"

	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
)

// senseless is the options of forward that proofs_from refuses, and why.
var senseless = map[string]string{
	"next":                 "a signed denial is evidence, and there is no next line",
	"next_on_nodata":       "a signed denial is evidence, and there is no next line",
	"failover":             "the sources are asked in turn whenever one's evidence fails",
	"except":               "name the zone with insecure, or give it a forward line of its own, and no source sees it",
	"max_connect_attempts": "each source gets one attempt in its turn",
}

// parseProofs has forward's own setup read the addresses, and the block of options that may follow them.
func parseProofs(c *caddy.Controller, addresses []string) (*forward.Forward, error) {
	var tokens []caddyfile.Token
	add := func(text string) {
		tokens = append(tokens, caddyfile.Token{File: c.File(), Line: c.Line(), Text: text})
	}
	for _, text := range append([]string{"forward", "."}, addresses...) {
		add(text)
	}
	// RemainingArgs has left only an opening brace on the line.
	for open := c.NextArg(); open; open = c.Val() != "}" && c.Next() {
		startsLine := tokens[len(tokens)-1].Line != c.Line() || tokens[len(tokens)-1].Text == "{"
		if reason := senseless[c.Val()]; reason != "" && startsLine {
			return nil, fmt.Errorf("%s makes no sense here: %s", c.Val(), reason)
		}
		if tokens[len(tokens)-1].Text == "policy" && c.Val() != "sequential" {
			return nil, fmt.Errorf("policy %s makes no sense here: the sources are asked in the order given, so that few of them learn a name", c.Val())
		}
		if c.Val() == "{" && len(tokens) > 2+len(addresses) {
			return nil, errors.New("its options take no block of their own")
		}
		add(c.Val())
	}
	own := *c
	own.Dispenser = caddyfile.NewDispenserTokens(c.File(), tokens)
	return downstream.Build(&own)
}
