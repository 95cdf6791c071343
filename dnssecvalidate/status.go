package dnssecvalidate

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/status"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// These are the process's, because they outlive reloads and are shared by server blocks.
var (
	pages        = status.NewServer(log, time.Now)
	zoneFailures = status.NewZoneCounter(time.Now)
	failedNames  exempt.Failed
)

// prepareStatus returns the job that shows the block on its page, if it has one.
func (h *handler) prepareStatus(c *caddy.Controller, s *settings) func(context.Context) {
	h.meter.permissive, h.meter.covered = s.config.Permissive, s.covered(corefile.BlockZones(c))
	if s.statusAddress == nil {
		return func(context.Context) {}
	}
	keys, config := c.ServerBlockKeys, dnsserver.GetConfig(c)
	c.OnStartup(func() error {
		h.notes.tally = pages.Tally(blockName(keys, config), s.config.Permissive)
		if caddy.IsUpgrade() {
			return nil // the process that we replace has the port
		}
		return pages.Check(*s.statusAddress)
	})
	return func(ctx context.Context) { pages.Serve(ctx, *s.statusAddress, h.notes.tally, shownBlock{h}) }
}

// blockName has all that can tell two server blocks apart.
func blockName(keys []string, config *dnsserver.Config) string {
	name := strings.ReplaceAll(strings.Join(keys, " "), "dns://", "")
	if hosts := strings.Join(config.ListenHosts, " "); hosts != "" {
		name += " on " + hosts
	}
	if config.ViewName != "" {
		name += ", view " + config.ViewName
	}
	return name
}

// shownBlock is a handler as its page sees it.
type shownBlock struct{ *handler }

func (b shownBlock) Details() status.Details {
	now, list := b.Status(), b.exemptions.list
	return status.Details{
		Off: b.off(), Stripping: now.Stripping, Upstreams: now.Upstreams, Outages: now.Outages, Anchors: b.anchors.Status(),
		Exemptions: slices.Concat(list.Current(), list.Ended()), Needs: b.exemptions.trials.Needs(), Files: list.Files(),
	}
}

// off reports whether all the zones that the block would validate are exempt.
func (h *handler) off() bool {
	return !slices.ContainsFunc(h.meter.covered, func(zone dnsname.Name) bool { return !h.Exempt(zone) })
}

// count takes one client's answer, which may come from the cache. The tally may be nil.
func (n *note) count(tally *status.Tally, r *dns.Msg) {
	switch failure, failed := errors.AsType[*fault.Failure](n.reason); {
	case failed:
		name, _ := dnsname.Parse(r.Question[0].Name) // the validator has read it before
		countFailure(tally, status.Failure{Name: name, Type: r.Question[0].Qtype, Fault: *failure})
	case n.state == validator.Secure:
		tally.Secure()
	case n.state == validator.Insecure:
		tally.Insecure()
	}
}

func countFailure(tally *status.Tally, f status.Failure) {
	if f.Network() {
		tally.Fail(f)
		return
	}
	if watched.exemptedSince(tally, &f) {
		tally.Insecure()
		return
	}
	tally.Fail(f)
	zoneFailures.Add(f.Zone())
	// The client's own name may be an alias in another zone.
	question := exempt.Question{Name: f.Name, Type: f.Type}
	if !f.Name.Within(f.Zone()) && f.Fault.Name != "" {
		question = exempt.Question{Name: f.Fault.Name, Type: f.Fault.Type}
	}
	failedNames.Add(f.Zone(), question, f.Fault.Absent)
}

// exemptedSince reports whether a failure is a cached one that an exemption has mended since.
// Blocks without a page have no tally to tell them apart, so all of those that cover the name must agree.
func (v *validators) exemptedSince(tally *status.Tally, f *status.Failure) (mended bool) {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for _, h := range v.running {
		if h.notes.tally != tally || !h.meter.covered.Cover(f.Name) {
			continue
		}
		// A DS belongs to the zone above its name.
		mended = h.Exempt(f.Zone()) || f.Fault.Name != "" && f.Fault.Type != dns.TypeDS && h.Exempt(f.Fault.Name)
		if !mended {
			return false
		}
	}
	return mended
}
