package anchor

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// keys are the scenarios' keys, A to D and the zone-signing key Z. Their tags differ.
var keys = func() map[string]*testnet.Key {
	made, tags := map[string]*testnet.Key{}, map[uint16]bool{}
	for _, name := range strings.Fields("A B C D Z") {
		for made[name] == nil {
			key := testnet.NewKey(dns.ED25519, testnet.KSK)
			if name == "Z" {
				key = key.WithFlags(testnet.ZSK)
			}
			if !tags[key.Tag()] {
				made[name], made[strings.ToLower(name)], tags[key.Tag()] = key, key.Revoked(), true
			}
		}
	}
	return made
}()

// reload replaces the store by one that is configured with these keys.
func (r *rig) reload(configured string) *rig {
	r.Store = NewStore(Reader{Now: r.clock.Now}, r.log)
	for name := range strings.FieldsSeq(configured) {
		r.check(r.AddRecord(keys[name].DS("example.").String()))
	}
	r.Follow(r.path)
	return r
}

// restart is reload in a new process.
func (r *rig) restart(configured string) *rig {
	if old := r.forgetProcess(); old != nil {
		r.check(old.lock.Unlock())
	}
	return r.reload(configured)
}

// rival is a second process with the same state file. Its lock is as foreign to ours as a real one's.
func (r *rig) rival(configured string) *rig {
	r.forgetProcess()
	return r.beside(configured)
}

func (r *rig) forgetProcess() *stateFile {
	stateFiles.Lock()
	defer stateFiles.Unlock()
	old := stateFiles.byPath[resolve(r.path)]
	delete(stateFiles.byPath, resolve(r.path))
	return old
}

// beside is another server block with the same state file.
func (r *rig) beside(configured string) *rig {
	other := *r
	return other.reload(configured)
}

func (r *rig) observe(ttl time.Duration, published, signers []*testnet.Key, edit func(*dns.RRSIG)) {
	var records []dns.RR
	for _, key := range published {
		record := key.DNSKEY("example.")
		record.Hdr.Ttl = uint32(ttl / time.Second)
		records = append(records, record)
	}
	now, signed := r.clock.Now(), slices.Clone(records)
	for _, key := range signers {
		sig := key.Sign("example.", now.Add(-day), now.Add(day), records...)
		edit(sig)
		signed = append(signed, sig)
	}
	r.Observe(dnssec.Group(signed)[0], &dnssec.Checker{Now: now})
}

// see shows the store a key set such as "a B by a B". Lower case is revoked.
// A last word may be "forged", or "slow" for a TTL of 40 days.
func (r *rig) see(set string) {
	named := func(names string) (list []*testnet.Key) {
		for name := range strings.FieldsSeq(names) {
			list = append(list, keys[name])
		}
		return list
	}
	ttl := time.Hour
	set, forged := strings.CutSuffix(set, " forged")
	if rest, slow := strings.CutSuffix(set, " slow"); slow {
		set, ttl = rest, 40*day
	}
	published, signers, _ := strings.Cut(set, " by ")
	r.observe(ttl, named(published), named(signers), func(sig *dns.RRSIG) {
		if forged {
			testnet.Damage(sig)
		}
	})
}

// want checks states such as "A revoked, B valid", and that just the valid and missing keys are trusted.
func (r *rig) want(states string) {
	r.t.Helper()
	r.locked(func() { // Unmatched would hide the states of RFC 5011
		r.zones[example].signers = nil
		r.rebuild()
	})
	var got []string
	var trusted []uint16
	for _, k := range r.keysOf(example) {
		for _, name := range strings.Fields("A B C D Z") {
			if keys[name].Tag() == k.Tag {
				got = append(got, name+" "+string(k.State))
			}
		}
		if k.State == Valid || k.State == Missing {
			trusted = append(trusted, k.Tag)
		}
	}
	slices.Sort(got)
	if strings.Join(got, ", ") != states {
		r.t.Fatalf("on day %.0f: %s; want %s\n%s", r.clock.Now().Sub(start).Hours()/24, strings.Join(got, ", "), states, r.log)
	}
	slices.Sort(trusted)
	r.wantTags(example, trusted...)
}

// A step waits, then sees a key set or, after "configure", changes the configured keys.
type step struct {
	wait     time.Duration
	do, want string
}

// The scenarios start with A configured.
var scenarios = map[string][]step{
	"a whole rollover": {
		{0, "A Z by A", "A valid"},
		{day, "A B Z by A", "A valid, B pending"},
		{30*day - time.Second, "A B Z by A", "A valid, B pending"},
		{time.Second, "A B Z by A", "A valid, B valid"},
		{90 * day, "A B Z by B", "A valid, B valid"},
		{90 * day, "a B Z by a B", "A revoked, B valid"},
		{90 * day, "B Z by B", "A revoked, B valid"},
		{400 * day, "B C Z by B", "A revoked, B valid, C pending"},
		{30 * day, "B C Z by B", "A revoked, B valid, C valid"},
		{day, "b C by b C", "A revoked, B revoked, C valid"},
	},
	"time alone does not end a hold-down": {
		{0, "A B by A", "A valid, B pending"},
		{31 * day, "configure A", "A valid, B pending"},
		{0, "A B by B", "A valid, B pending"},
		{0, "A B by A forged", "A valid, B pending"},
		{0, "A B by A", "A valid, B valid"},
	},
	"a long TTL lengthens it": {
		{0, "A B by A slow", "A valid, B pending"},
		{39 * day, "A B by A", "A valid, B pending"},
		{day, "A B by A", "A valid, B valid"},
	},
	"an absence restarts it": {
		{0, "A B by A", "A valid, B pending"},
		{29 * day, "A by A", "A valid"},
		{day, "A B by A", "A valid, B pending"},
		{29 * day, "A B by A", "A valid, B pending"},
		{day, "A B by A", "A valid, B valid"},
	},
	"so does the revocation of its voucher": {
		{0, "configure A B", "A valid, B valid"},
		{0, "A B C by A", "A valid, B valid, C pending"},
		{20 * day, "a B C by a B", "A revoked, B valid, C pending"},
		{29 * day, "B C by B", "A revoked, B valid, C pending"},
		{day, "B C by B", "A revoked, B valid, C valid"},
	},
	"but not of one voucher in two": {
		{0, "configure A B", "A valid, B valid"},
		{0, "A B C by A B", "A valid, B valid, C pending"},
		{20 * day, "a B C by a B", "A revoked, B valid, C pending"},
		{10 * day, "B C by B", "A revoked, B valid, C valid"},
	},
	"a missing key is trusted, and may return or be revoked": {
		{0, "configure A B", "A valid, B valid"},
		{0, "A B by A", "A valid, B valid"},
		{day, "A by A", "A valid, B missing"},
		{400 * day, "B by B", "A missing, B valid"},
		{day, "a B by a", "A revoked, B valid"},
	},
	"strangers change nothing": {
		{0, "A B by A", "A valid, B pending"},
		{day, "C by C", "A valid, B pending"},
		{day, "A C Z by Z", "A valid, B pending"},
		{day, "A C by A forged", "A valid, B pending"},
		{day, "a by a forged", "A valid, B pending"},
		{day, "A c by c", "A valid, B pending"},
		{day, "A C", "A valid, B pending"},
	},
	"only a key revokes itself": {
		{0, "configure A B", "A valid, B valid"},
		{0, "A B by A", "A valid, B valid"},
		{day, "a B by B", "A missing, B valid"},
	},
	"a revoked key is done for good": {
		{0, "configure A B", "A valid, B valid"},
		{0, "a A B C by a A", "A revoked, B valid"},
		{day, "A B C by A", "A revoked, B valid"},
		{400 * day, "A B by B", "A revoked, B valid"},
		{31 * day, "A B by B", "A revoked, B valid"},
	},
	"a pending key can be revoked": {
		{0, "A B by A", "A valid, B pending"},
		{day, "A b by A b", "A valid, B revoked"},
		{0, "configure A B", "A valid, B revoked"},
	},
	"losing every anchor": {
		{0, "A B by A", "A valid, B pending"},
		{day, "a B by a B", "A revoked"},
		{31 * day, "A B by A B", "A revoked"},
		{0, "configure B", "B valid"},
	},
	"other anchors set the history aside": {
		{0, "A B by A", "A valid, B pending"},
		{30 * day, "A B by A", "A valid, B valid"},
		{0, "configure C", "C valid"},
		{0, "A B by B", "C valid"},
	},
	"naming a pending key trusts it, while it is named": {
		{0, "A B by A", "A valid, B pending"},
		{0, "configure A B", "A valid, B valid"},
		{0, "configure A", "A valid, B pending"},
	},
	"a key that is no longer named needs a hold-down": {
		{0, "configure A B", "A valid, B valid"},
		{0, "A B by A", "A valid, B valid"},
		{day, "configure A", "A valid"},
		{day, "A B by A", "A valid"},
		{28 * day, "A B by A", "A valid, B valid"},
	},
	"a revocation holds under later anchors": {
		{0, "a by a", "A revoked"},
		{0, "configure B", "B valid"},
		{0, "A B by B", "B valid"},
		{31 * day, "A B by B", "B valid"},
		{0, "configure A B", "A revoked, B valid"},
	},
	"and under earlier ones": {
		{0, "A B by A", "A valid, B pending"},
		{0, "configure B", "B valid"},
		{0, "b by b", "B revoked"},
		{0, "configure A", "A valid, B revoked"},
		{31 * day, "A B by A", "A valid, B revoked"},
	},
}

func TestRollovers(t *testing.T) {
	for name, steps := range scenarios {
		for _, restarts := range []bool{false, true} {
			t.Run(fmt.Sprint(name, "/restarts=", restarts), func(t *testing.T) {
				configured := "A"
				r := newRig(t).reload(configured)
				for _, step := range steps {
					r.clock.Advance(step.wait)
					if names, ok := strings.CutPrefix(step.do, "configure "); ok {
						configured = names
						r.reload(configured)
					} else {
						r.see(step.do)
					}
					r.want(step.want)
					if restarts {
						r.restart(configured).want(step.want)
					}
				}
				r.wantLog("[WARNING]", 0)
			})
		}
	}
}

func TestLosingEveryAnchorIsLoud(t *testing.T) {
	r := newRig(t).reload("A")
	r.see("a by a")
	r.Poll()
	r.wantLog("[ERROR] Every trust anchor for example.", 1)
	r.restart("A").wantLog("[ERROR] Every trust anchor for example.", 2)
}

func TestOnlyARequiredAlgorithmIntroducesKeys(t *testing.T) {
	strong, r := testnet.NewKey(dns.ECDSAP256SHA256, testnet.KSK), newRig(t)
	r.Store = NewStore(Reader{Now: r.clock.Now, Algorithms: dnssec.Algorithms{Required: []uint8{dns.ECDSAP256SHA256}}}, r.log)
	r.check(r.AddRecord(keys["A"].DS("example.").String()))
	r.check(r.AddRecord(strong.DS("example.").String()))
	r.Follow(r.path)
	for i, signer := range []*testnet.Key{keys["A"], strong} {
		r.observe(time.Hour, []*testnet.Key{keys["A"], keys["B"], strong}, []*testnet.Key{signer}, func(*dns.RRSIG) {})
		if got := r.keysOf(example); len(got) != 2+i {
			t.Errorf("after signer %d, the keys are %v", i, got)
		}
	}
}

func TestNothingIsLearnedUnasked(t *testing.T) {
	r := newRig(t)
	r.check(r.AddRecord(keys["A"].DS("example.").String()))
	r.see("A B by A")
	r.want("A valid")
}

func TestAZoneCannotFillTheState(t *testing.T) {
	r := newRig(t).reload("A")
	for round := range maxKeys/maxPending + 1 {
		fresh, revoked := []*testnet.Key{keys["A"]}, []*testnet.Key{keys["A"]}
		for range maxPending + 1 {
			key := testnet.NewKey(dns.ED25519, testnet.KSK)
			fresh, revoked = append(fresh, key), append(revoked, key.Revoked())
		}
		r.observe(time.Hour, fresh, fresh[:1], func(*dns.RRSIG) {})
		if got, want := len(r.state.histories[0].keys), min(1+(round+1)*maxPending, maxKeys); got != want {
			t.Fatalf("round %d: %d keys, want %d", round, got, want)
		}
		r.observe(time.Hour, revoked, revoked, func(*dns.RRSIG) {})
	}
}
