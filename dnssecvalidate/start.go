package dnssecvalidate

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/coredns/caddy"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/zoneword"
)

// prepareStart holds the state file from start to shutdown. Reading a Corefile
// touches nothing, because it may only be checked, or prove bad further down.
func (s *settings) prepareStart(c *caddy.Controller) error {
	block, anchors := corefile.BlockZones(c), s.config.Anchors
	if corefile.Checking(c) {
		if s.statePath != "" {
			anchor.CheckState(s.statePath, log)
		}
		log.Info(s.summary(block))
		s.warn()
		return s.firstMistake()
	}
	for _, h := range watched.all() {
		s.exemptions.Inherit(h.exemptions.list)
	}
	s.config.Exemptions = inForce(s.exemptions, anchors.Points())
	c.OnStartup(func() error {
		if s.statePath != "" {
			anchors.Follow(s.statePath)
		}
		log.Info(s.summary(block))
		return nil
	})
	c.OnShutdown(func() error { anchors.Close(); return nil })
	return nil
}

// firstMistake is that of a file of exemptions. A start only logs it, but a check is there to find it.
func (s *settings) firstMistake() error {
	for _, file := range s.exemptions.Files() {
		if len(file.Mistakes) > 0 {
			return fmt.Errorf("insecure_file: %w", file.Mistakes[0])
		}
	}
	return nil
}

// covered is the zones that are validated.
func (s *settings) covered(block corefile.Zones) corefile.Zones {
	if len(s.zones) == 0 {
		return block
	}
	return s.zones
}

// summary says what is validated, with which anchors, and what is not.
func (s *settings) summary(block corefile.Zones) string {
	var anchors []string
	points := s.config.Anchors.Points()
	for _, zone := range slices.SortedFunc(maps.Keys(points), dnsname.Compare) {
		anchors = append(anchors, fmt.Sprint(zone, " ", points[zone].Tags()))
	}
	return fmt.Sprintf("Validating %s; trust anchors: %s; exemptions: %s", brief(s.covered(block)), brief(anchors), brief(s.exemptions.Current()))
}

// brief lists the first few items, since a file may hold thousands.
func brief[T any](items []T) string {
	const most = 20
	if len(items) == 0 {
		return "none"
	}
	var texts []string
	for _, item := range items[:min(len(items), most)] {
		texts = append(texts, fmt.Sprint(item))
	}
	if len(items) > most {
		texts = append(texts, fmt.Sprintf("and %d more", len(items)-most))
	}
	return strings.Join(texts, ", ")
}

// warn names the settings that weaken validation, or no longer do what they say.
func (s *settings) warn() {
	if at := s.config.SignatureTime; !at.IsZero() {
		log.Warningf("validation_time is set: signatures are judged as of %s, so old answers can be replayed", at.Format(time.RFC3339))
	}
	if s.config.Permissive {
		log.Warning("permissive is set: answers that fail validation are served, without AD")
	}
	if len(s.zones) > 0 && !slices.ContainsFunc(s.zones, s.canBeSigned) {
		log.Warningf("Only names under %s are validated, and no trust anchor leads there; write dnssecvalidate alone to cover the whole server block", brief(s.zones))
	}
	for _, x := range s.exemptions.Ended() {
		log.Warningf("The exemption of %s ended at %s", x.Zone, x.Until.Format(time.RFC3339))
	}
}

// canBeSigned is false for a lone word that is neither a public top-level domain nor a zone with an anchor in it.
func (s *settings) canBeSigned(zone dnsname.Name) bool {
	if zone.Labels() != 1 || zoneword.IsPublicTLD(zone) {
		return true
	}
	for anchored := range s.config.Anchors.Points() {
		if anchored.Within(zone) {
			return true
		}
	}
	return false
}
