package status

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

func TestAFloodLeavesLabelsForZonesThatKeepFailing(t *testing.T) {
	for _, failuresEach := range []int{1, 4} { // a client asks for A and AAAA, and tries again
		c := NewZoneCounter(testnet.NewClock(epoch).Now)
		for i := range 20000 {
			repeat(failuresEach, func() { c.Add(name(fmt.Sprint("z", i, ".example"))) })
			if i > 10000 && i%100 == 0 {
				c.Add(name("again.example"))
			}
		}
		named, sum := c.Counts()
		for _, count := range named {
			sum += count
		}
		if named[name("again.example")] < 80 || len(named) > openZones+failuresEach || int(sum) != 20000*failuresEach+99 {
			t.Errorf("%d failures each: %d in all, %d labels, and %d under again.example", failuresEach, sum, len(named), named[name("again.example")])
		}
	}
}

func TestNoDayNamesMoreThanAHundredZones(t *testing.T) {
	clock, random := testnet.NewClock(epoch), rand.New(rand.NewPCG(1, 2))
	c := NewZoneCounter(clock.Now)
	counted := map[dnsname.Name]time.Time{} // when each was last counted under its name
	most := 0
	for range 3000 {
		now, zone := clock.Advance(time.Duration(random.IntN(300))*time.Second), name(fmt.Sprint("z", random.IntN(2000), ".example"))
		repeat(1+random.IntN(60), func() { c.Add(zone) })
		if named, _ := c.Counts(); named[zone] > 0 {
			counted[zone] = now
		}
		today := 0
		for _, last := range counted {
			if now.Sub(last) <= 24*time.Hour {
				today++
			}
		}
		most = max(most, today)
	}
	if most != 100 || len(counted) < 300 {
		t.Errorf("%d zones were named in one day, and %d in five", most, len(counted))
	}
}
