package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/coredns/caddy"
	"github.com/coredns/caddy/caddyfile"
	"github.com/coredns/coredns/core/dnsserver"
	clog "github.com/coredns/coredns/plugin/pkg/log"
	"k8s.io/client-go/rest"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
)

const serverType = "dns"

// connecting are the stock plugins whose set-up contacts a remote service.
var connecting = []string{"azure", "clouddns", "etcd", "route53"}

// check sets up every plugin and builds the servers, as a start does, but runs no
// start-up callback. Plugins bind their ports and begin to write only in those.
//
// Caddy's own ValidateAndExecuteDirectives cannot leave a plugin out, and does
// not build the servers, so it misses a zone that is defined twice.
func check(input caddy.Input, files standIns) error {
	blocks, err := caddyfile.Parse(input.Path(), bytes.NewReader(input.Body()), dnsserver.Directives)
	if err != nil {
		return err
	}
	if len(blocks) == 0 {
		return fmt.Errorf("%s has no server block", input.Path())
	}
	// This is Caddy's only way to an instance that is not started.
	instance := caddy.NewTestController(serverType, "")
	corefile.MarkChecking(instance)
	blocks, err = instance.Context().InspectServerBlocks(input.Path(), blocks)
	if err != nil {
		return err
	}
	for _, directive := range dnsserver.Directives {
		for i, block := range blocks {
			tokens, used := block.Tokens[directive]
			if !used || len(block.Keys) == 0 {
				continue
			}
			c := *instance
			c.Key, c.ServerBlockKeys, c.ServerBlockIndex = block.Keys[0], block.Keys, i
			c.Dispenser = caddyfile.NewDispenserTokens(input.Path(), withoutWrites(directive, files.replace(tokens)))
			if err := setUp(directive, &c); err != nil {
				return err
			}
		}
	}
	_, err = instance.Context().MakeServers()
	return err
}

func setUp(directive string, c *caddy.Controller) error {
	if slices.Contains(connecting, directive) {
		clog.Warningf("The options of %s are not checked, because it would connect to its service", directive)
		return nil
	}
	setup, err := caddy.DirectiveAction(serverType, directive)
	if err != nil {
		return err
	}
	// kubernetes has read its options by the time that it looks for the cluster.
	err = setup(c)
	if errors.Is(err, rest.ErrNotInCluster) {
		clog.Warningf("This is not a pod, so the access of %s to the cluster is not checked", directive)
		return nil
	}
	return err
}

// withoutWrites disarms the two stock options that act on a file during set-up.
func withoutWrites(directive string, tokens []caddyfile.Token) []caddyfile.Token {
	tokens = slices.Clone(tokens)
	for i := 1; i < len(tokens)-1; i++ {
		startsLine := tokens[i].Line != tokens[i-1].Line || tokens[i-1].Text == "{"
		if !startsLine || tokens[i+1].Line != tokens[i].Line {
			continue
		}
		switch directive + " " + tokens[i].Text {
		case "tls keylog": // would be created
			tokens[i+1].Text = os.DevNull
		case "dynupdate database": // is locked by the server that is running
			tokens = slices.Delete(tokens, i, i+2)
		}
	}
	return tokens
}
