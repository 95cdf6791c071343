package test

import (
	"os"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// In the next two tests a stale reply has a TTL, and the validator's latest reply is not the one that the cache serves.

func TestAStaleAnswerLosesADAfterAFailedRefresh(t *testing.T) {
	expectNoADInAnOutage(t, "serve_stale 1h verify 0 30s", "serve_stale 1h verify 5s 30s", "serve_stale 1h verify\nkeepttl")
}

func TestAStaleAnswerGetsNoADFromALaterDenial(t *testing.T) {
	up := ts.NewUpstream(t)
	s := up.Start(ts.Block("cache {\nsuccess 1024 1 1\nserve_stale 1h immediate 30s\nserve_stale_policy prefer_positive\n}", ts.Validate, ts.Forward))
	s.Expect(www, ts.Secure)
	up.SetSource(ts.World().With(time.Now(), testnet.Zone{Name: "example.com.", Records: "www TXT gone"}))
	ts.Eventually(t, "the denial", func() bool {
		s.Ask(www)
		return s.Metric("coredns_cache_entries", "type=denial") > 0
	})
	expectStale(s, www, ts.Insecure)
}

func TestALocalAliasDoesNotKeepExemptDataInTheCache(t *testing.T) {
	exemptions := ts.WriteFile(t, "exempt", "badsig.com\n")
	zone := ts.WriteFile(t, "zone", "@ 60 SOA ns admin 1 60 60 60 60\nalias CNAME www.badsig.com.\n")
	s := ts.NewUpstream(t).Start(ts.Block("cache {\nsuccess 1024 3600 600\n}", "file "+zone+" local.test", ts.ValidateWith("insecure_file "+exemptions), ts.Forward))
	hasAddress := func() bool { return len(testnet.Find(s.Ask("alias.local.test A"), "", dns.TypeA)) > 0 }
	if !hasAddress() {
		t.Fatal("the alias was not followed")
	}
	ts.Check(t, os.WriteFile(exemptions, nil, 0o644))
	ts.Eventually(t, "the address to go", func() bool { return !hasAddress() })
}
