package keytagsignal

import (
	"context"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metrics"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/downstream"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

const (
	// ownTags of a zone's keys, past and present, have a series of their own, and
	// so have the first strayTags that are no key of it. The rest count as "other".
	ownTags, strayTags = 64, 16

	// A zone's keys are read every keysEvery, and keysSoonest after the last time if a signal has a tag that we do not know.
	keysEvery, keysSoonest = 10 * time.Minute, 10 * time.Second
)

// collector counts the signals that clients send.
type collector struct {
	zones map[dnsname.Name]*tally
	wake  chan struct{}
}

func newCollector() *collector {
	return &collector{zones: map[dnsname.Name]*tally{}, wake: make(chan struct{}, 1)}
}

// tallies is for the whole process, like the series that it bounds: a reload frees no places.
var tallies sync.Map

func (c *collector) add(zone dnsname.Name) {
	t, _ := tallies.LoadOrStore(zone, &tally{zone: zone.String()})
	c.zones[zone] = t.(*tally)
}

func (c *collector) countOptions(ctx context.Context, qname string, lists [][]uint16) {
	zone, _ := dnsname.Parse(qname)
	for _, tags := range lists {
		c.count(ctx, zone, byOption, tags)
	}
}

func (c *collector) countQuery(ctx context.Context, qname string) {
	if name, err := dnsname.Parse(qname); err == nil {
		zone, tags := parseQueryName(name)
		c.count(ctx, zone, byQuery, tags)
	}
}

func (c *collector) count(ctx context.Context, zone dnsname.Name, method string, tags []uint16) {
	if t := c.zones[zone]; t != nil && len(tags) > 0 && !t.count(metrics.WithServer(ctx), method, edns.TagSet(tags)) {
		nudge(c.wake)
	}
}

// run keeps up with the zones' keys until the context ends.
func (c *collector) run(ctx context.Context, next plugin.Handler) {
	for len(c.zones) > 0 && ctx.Err() == nil {
		for zone, t := range c.zones {
			t.learn(keysOf(ctx, next, zone))
		}
		pause(ctx, keysSoonest, nil)
		pause(ctx, keysEvery-keysSoonest, c.wake)
	}
}

func pause(ctx context.Context, length time.Duration, wake <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-time.After(length):
	case <-wake:
	}
}

// keysOf returns the tags under which resolvers may know the zone's present keys.
func keysOf(ctx context.Context, next plugin.Handler, zone dnsname.Name) (tags []uint16) {
	ctx, cancel := context.WithTimeout(ctx, limits.WallTime)
	defer cancel()
	query := edns.Query(zone.String(), dns.TypeDNSKEY)
	query.CheckingDisabled = true // signals matter most when the zone does not validate
	reply, err := downstream.AskWhole(ctx, next, downstream.Client{}, query)
	if err != nil {
		return nil
	}
	if set := dnssec.Group(reply.Answer).Find(zone, dns.TypeDNSKEY); set != nil {
		for _, key := range dnssec.Keys(set) {
			tags = append(tags, key.Unrevoked().Tag, key.Tag)
		}
	}
	return edns.TagSet(tags)
}

// tally decides which tags of one zone get a series.
type tally struct {
	zone string

	mu          sync.Mutex
	own, strays []uint16 // own has the last seen at its end
}

// count reports whether every tag is one of the zone's own.
func (t *tally) count(server, method string, tags []uint16) (known bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	signalCount.WithLabelValues(server, t.zone, method).Inc()
	known, other := true, false
	for _, tag := range tags {
		switch own := slices.Contains(t.own, tag); {
		case own:
		case slices.Contains(t.strays, tag):
			known = false
		case len(t.strays) < strayTags:
			known, t.strays = false, append(t.strays, tag)
		default:
			known, other = false, true
			continue
		}
		tagCount.WithLabelValues(server, t.zone, method, strconv.Itoa(int(tag))).Inc()
	}
	if other {
		tagCount.WithLabelValues(server, t.zone, method, "other").Inc()
	}
	return known
}

func (t *tally) learn(present []uint16) {
	t.mu.Lock()
	defer t.mu.Unlock()
	isPresent := func(tag uint16) bool { return slices.Contains(present, tag) }
	t.own, t.strays = append(slices.DeleteFunc(t.own, isPresent), present...), slices.DeleteFunc(t.strays, isPresent)
	for ; len(t.own) > ownTags; t.own = t.own[1:] {
		tagCount.DeletePartialMatch(prometheus.Labels{"zone": t.zone, "tag": strconv.Itoa(int(t.own[0]))})
	}
}
