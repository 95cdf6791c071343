package corefile

import (
	"slices"
	"strings"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	clog "github.com/coredns/coredns/plugin/pkg/log"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/peek"
	"github.com/corednstrustchain/coredns-trustchain/internal/zoneword"
)

// Zones is the zones that a directive or option names.
type Zones []dnsname.Name

// ParseZones reads an option's names, and networks as their reverse zones. It warns of a word that looks like something else.
func ParseZones(c *caddy.Controller, log clog.P, args []string) (Zones, error) {
	words, zones, err := parseWords(args)
	for _, word := range words {
		if word.Slip != zoneword.None {
			log.Warningf("%s: %s", Line(c), word.Doubt())
		}
	}
	return zones, err
}

func parseWords(args []string) (words []zoneword.Word, zones Zones, err error) {
	for _, arg := range args {
		word, err := zoneword.Parse(arg)
		if err != nil {
			return nil, nil, err
		}
		words, zones = append(words, word), append(zones, word.Zones...)
	}
	return words, zones, nil
}

// Cover reports whether a plugin with these zones handles name. With none, it handles all that its block gets.
func (z Zones) Cover(name dnsname.Name) bool {
	return len(z) == 0 || slices.ContainsFunc(z, name.Within)
}

// String joins the zones with commas, as CoreDNS's "zones" label does.
func (z Zones) String() string {
	texts := make([]string, len(z))
	for i, zone := range z {
		texts[i] = zone.String()
	}
	return strings.Join(texts, ",")
}

// Configs returns the configuration of each key of the server block.
func Configs(c *caddy.Controller) []*dnsserver.Config {
	configs := make([]*dnsserver.Config, max(1, len(c.ServerBlockKeys)))
	key := *c
	for key.ServerBlockKeyIndex = range configs {
		configs[key.ServerBlockKeyIndex] = dnsserver.GetConfig(&key)
	}
	return configs
}

// BlockZones returns the zones of the server block, each once.
func BlockZones(c *caddy.Controller) (zones Zones) {
	for _, config := range Configs(c) {
		if zone, err := dnsname.Parse(dns.Fqdn(config.Zone)); err == nil && !slices.Contains(zones, zone) {
			zones = append(zones, zone)
		}
	}
	return zones
}

// OtherZones returns the zones that other server blocks have on the block's ports.
func OtherZones(c *caddy.Controller) (zones Zones) {
	own := BlockZones(c)
	for _, other := range peek.At(c.Context()).Structs("configs") {
		beside := func(config *dnsserver.Config) bool {
			return config.Port == other.Text("Port") && config.Transport == other.Text("Transport")
		}
		zone, err := dnsname.Parse(dns.Fqdn(other.Text("Zone")))
		if err == nil && slices.ContainsFunc(Configs(c), beside) && !slices.Contains(own, zone) {
			zones = append(zones, zone)
		}
	}
	return zones
}
