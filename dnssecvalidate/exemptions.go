package dnssecvalidate

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
	"github.com/corednstrustchain/coredns-trustchain/internal/zoneword"
)

const (
	// pollEvery is how soon a changed exemptions file takes effect.
	pollEvery = 2 * time.Second
	// tryEvery is how soon a new exemption gets its first trial.
	tryEvery = 15 * time.Second
)

// exemptionWatch keeps the validator's exemptions up to date, and finds out which are still needed.
type exemptionWatch struct {
	list      *exempt.List
	trials    *exempt.Trials
	validator *validator.Validator
	anchors   *anchor.Store
	applying  sync.Mutex
}

func newExemptionWatch(s *settings, v *validator.Validator) *exemptionWatch {
	w := &exemptionWatch{list: s.exemptions, validator: v, anchors: s.config.Anchors}
	w.trials = exempt.NewTrials(w.list, &failedNames, w.rehearse)
	return w
}

// inForce is the exemptions, with what their names alone say of them.
func inForce(list *exempt.List, points anchor.Points) []trust.Exemption {
	current := list.Current()
	exemptions := make([]trust.Exemption, len(current))
	for i, x := range current {
		// Ending a private zone's exemption early protects nothing, so its TTLs stay whole.
		revocable := x.Editable && hasChainOfTrust(x.Zone, points)
		exemptions[i] = trust.Exemption{Zone: x.Zone, Until: x.Until, Revocable: revocable, Public: looksPublic(x.Zone)}
	}
	return exemptions
}

// apply gives the validator the exemptions, with all that is known of which are public.
// That includes the forward lines, so the block must have started.
func (w *exemptionWatch) apply() {
	w.applying.Lock()
	defer w.applying.Unlock()
	exemptions, tried := inForce(w.list, w.anchors.Points()), w.publicByTrial()
	for i := range exemptions {
		x := &exemptions[i]
		if public, known := tried[x.Zone]; known {
			x.Public = public
		}
		x.Public = x.Public && !w.validator.Private(x.Zone)
	}
	w.validator.SetExemptions(exemptions)
}

// publicByTrial has the zones that are not what their names suggest.
func (w *exemptionWatch) publicByTrial() map[dnsname.Name]bool {
	tried := map[dnsname.Name]bool{}
	for zone, need := range w.trials.Needs() {
		if public := need != exempt.NotPublic && underPublicTLD(zone); public != looksPublic(zone) {
			tried[zone] = public
		}
	}
	return tried
}

// follow and try run side by side, so that a silent zone's trial holds up no edit.
func (w *exemptionWatch) follow(ctx context.Context) {
	corefile.Every(ctx, pollEvery, func(context.Context) { w.poll() })
}

func (w *exemptionWatch) poll() {
	if w.list.Poll() {
		w.apply()
	}
}

func (w *exemptionWatch) try(ctx context.Context) { corefile.Every(ctx, tryEvery, w.runTrials) }

func (w *exemptionWatch) runTrials(ctx context.Context) {
	before := w.publicByTrial()
	w.trials.Run(ctx)
	if !maps.Equal(before, w.publicByTrial()) {
		w.apply()
	}
}

func (w *exemptionWatch) rehearse(ctx context.Context, zone dnsname.Name, q exempt.Question) exempt.Need {
	if w.validator.Private(zone) || !hasChainOfTrust(zone, w.anchors.Points()) {
		return exempt.NotPublic
	}
	result := w.validator.Rehearse(ctx, zone, q.Name, q.Type)
	notPublic := result.Failure != nil && result.Failure.Absent ||
		result.Gap != nil && result.Gap.Exempt && q.Name.Within(result.Gap.Zone) ||
		q.Name == zone && result.Rcode == dns.RcodeNameError
	switch {
	case notPublic:
		return exempt.NotPublic
	case result.State == validator.Bogus:
		return exempt.Needed
	case result.State == validator.Secure, result.State == validator.Insecure:
		return exempt.NotNeeded
	}
	return exempt.NeedUnknown
}

var arpa = dnsname.MustParse("arpa")

// looksPublic is our guess until a trial has told. What operators exempt under arpa is mostly their own addresses.
func looksPublic(zone dnsname.Name) bool {
	return underPublicTLD(zone) && !zone.Below(arpa) && !failedNames.Absent(zone)
}

func underPublicTLD(zone dnsname.Name) bool {
	return zone == dnsname.Root || zoneword.IsPublicTLD(zone.Ancestor(1))
}

// hasChainOfTrust is false for a zone under a private top-level domain, unless an anchor leads there.
func hasChainOfTrust(zone dnsname.Name, points anchor.Points) bool {
	for above := zone; above != dnsname.Root; above = above.Parent() {
		if points[above] != nil {
			return true
		}
	}
	return underPublicTLD(zone)
}
