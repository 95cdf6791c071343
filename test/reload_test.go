package test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestAReloadKeepsKeysWhileWhatTheyRestOnIsUnchanged(t *testing.T) {
	stranger := testnet.SeededKey("stranger", testnet.KSK).DS(".").String()
	for name, c := range map[string]struct {
		after   string
		kept    bool
		verdict string
	}{
		"nothing changes":            {ts.Validate + ts.Forward, true, ts.Secure},
		"an exemption elsewhere":     {ts.ValidateWith("insecure example.org") + ts.Forward, true, ts.Secure},
		"a line for another zone":    {ts.Validate + "forward org OTHER\n" + ts.Forward, true, ts.Secure},
		"an anchor for another zone": {ts.ValidateWith("trust_anchor "+ts.World().Anchor("org.")) + ts.Forward, true, ts.Secure},
		"another anchor":             {strings.Replace(ts.Validate, "ANCHOR", stranger, 1) + ts.Forward, false, ts.Failed},
		"one anchor more":            {ts.ValidateWith("trust_anchor "+stranger) + ts.Forward, false, ts.Secure},
		"an anchor on the way":       {ts.ValidateWith("trust_anchor "+ts.World().Anchor("com.")) + ts.Forward, false, ts.Secure},
		"a disabled algorithm":       {ts.ValidateWith("disable_algorithms ED25519") + ts.Forward, false, ts.Secure},
		"a required algorithm":       {ts.ValidateWith("require_algorithms ED25519") + ts.Forward, false, ts.Secure},
		"another upstream":           {ts.Validate + "forward . OTHER", false, ts.Secure},
		"a line for the zone":        {ts.Validate + "forward example.com OTHER\n" + ts.Forward, false, ts.Secure},
	} {
		t.Run(name, func(t *testing.T) {
			up, other := ts.NewUpstream(t), ts.NewUpstream(t)
			s := up.Start(ts.Block("cache", ts.ValidateWith("permissive"), ts.Forward))
			s.Expect(www, ts.Secure)
			up.Reset()
			ts.Check(t, s.Reload(up.Fill(ts.Block("cache", strings.Replace(c.after, "OTHER", other.Addr(), 1)))))
			s.Expect(www, c.verdict)
			keys := testnet.For("example.com.", dns.TypeDNSKEY)
			if asked := len(up.Matching(keys))+len(other.Matching(keys)) > 0; c.verdict == ts.Secure && asked == c.kept {
				t.Errorf("the zone's keys were asked for again: %t", asked)
			}
		})
	}
}
