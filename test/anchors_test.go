package test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gofrs/flock"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func TestAMistypedAnchorFailsBothReadinessChecks(t *testing.T) {
	root, next := ts.World().Zone("."), testnet.SeededKey("next", testnet.KSK)
	root.Standby = []*testnet.Key{next}
	world, mistyped := ts.World().With(time.Now(), root), next.DS(".")
	mistyped.Digest = strings.Repeat("ab", 32)
	s := ts.Listen(t, world, world).Start(ts.Block("keytagsignal", ts.ValidateWith("trust_anchor "+mistyped.String()), ts.Forward))
	s.Expect("www.example.com A", ts.Secure)
	s.Expect(fmt.Sprintf("root-key-sentinel-is-ta-%05d.example.com A", next.Tag()), ts.Failed)
	s.Expect(fmt.Sprintf("root-key-sentinel-not-ta-%05d.example.com A", next.Tag()), ts.SecureNX)
	gauge := func(name string, labels ...string) float64 {
		return s.Metric("coredns_dnssecvalidate_"+name, append(labels, "zone=.", fmt.Sprint("tag=", next.Tag()))...)
	}
	ts.Eventually(t, "the gauges", func() bool { return gauge("trust_anchor_mismatch") == 1 && gauge("untrusted_ksk") == 1 })
	if gauge("trust_anchors", "state=valid") != 0 {
		t.Error("the anchor is reported as valid")
	}
}

func TestARevokedRootKeyIsDroppedWithoutAStateFile(t *testing.T) {
	root, old := ts.World().Zone("."), testnet.SeededKey("old", testnet.KSK)
	root.Keys = []*testnet.Key{testnet.SeededKey("new", testnet.KSK), old.Revoked()}
	world := ts.World().With(time.Now(), root)
	s := ts.Listen(t, world, world).Start(ts.Block("keytagsignal", ts.ValidateWith("trust_anchor "+old.DS(".").String()), ts.Forward))
	s.Expect("www.example.com A", ts.Secure)
	s.Expect(fmt.Sprintf("root-key-sentinel-is-ta-%05d.example.com A", old.Tag()), ts.Failed)
	s.Expect(fmt.Sprintf("root-key-sentinel-not-ta-%05d.example.com A", old.Tag()), ts.SecureNX)
	ts.Eventually(t, "the gauge", func() bool {
		return s.Metric("coredns_dnssecvalidate_trust_anchors", "zone=.", fmt.Sprint("tag=", old.Tag()), "state=revoked") == 1
	})
}

func TestTheStateFileIsLockedWhileServing(t *testing.T) {
	up, path := ts.NewUpstream(t), filepath.Join(t.TempDir(), "state.json")
	free := func() bool {
		lock := flock.New(path + ".lock")
		defer lock.Close()
		got, err := lock.TryLock()
		ts.Check(t, err)
		return got
	}
	validate := ts.ValidateWith("anchor_state " + path)
	corefile := up.Fill(ts.Block(validate, ts.Forward) + ts.BlockFor("example.com:PORT", validate, ts.Forward))
	s := ts.Start(t, corefile)
	ts.Check(t, s.Reload(corefile))
	ts.Eventually(t, "both blocks to report", func() bool { return s.Metric("coredns_dnssecvalidate_anchor_state_writable") == 2 })
	if free() {
		t.Error("the reload dropped the lock")
	}
	ts.Check(t, s.Reload(up.Fill(ts.Block(ts.Validate, ts.Forward))))
	if !free() {
		t.Error("the lock outlived its option")
	}
}

func TestInsecureFileExemptsFromTheStart(t *testing.T) {
	file := ts.WriteFile(t, "exempt", "badsig.com until 2999-01-01\nexpired.com UNTIL 2001-01-01\n")
	s := ts.NewUpstream(t).Start(ts.Block(ts.ValidateWith("insecure_file "+file), ts.Forward))
	s.Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.expired.com A", ts.Failed)
}
