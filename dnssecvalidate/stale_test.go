package dnssecvalidate

import (
	"fmt"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

func TestCappingATTLLeavesTheCachesRecordsAlone(t *testing.T) {
	for most, want := range map[time.Duration]string{time.Hour: "[300 10 300 300]", time.Minute: "[60 10 60 60]", -time.Second: "[0 0 0 0]"} {
		cached := &dns.Msg{
			Answer: testnet.Records("a. 300 A 192.0.2.1\na. 10 TXT short"), Ns: testnet.Records("a. 300 NS ns.a."), Extra: testnet.Records("ns.a. 300 A 192.0.2.2"),
		}
		before := cached.SetEdns0(1232, true).String()
		reply := *cached // with the same slices and the same records
		capTTL(&reply, most)
		if cached.String() != before {
			t.Errorf("%v: the cache's reply has become\n%v", most, cached)
		}
		var ttls []uint32
		eachRecord(&reply, func(h *dns.RR_Header) { ttls = append(ttls, h.Ttl) })
		if fmt.Sprint(ttls) != want || !reply.IsEdns0().Do() {
			t.Errorf("%v: want the TTLs %s and DO, got\n%v", most, want, &reply)
		}
	}
}
