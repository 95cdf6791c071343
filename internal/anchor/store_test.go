package anchor

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

var example = dnsname.MustParse("example.")

// rig is a store with its clock and log, and the place for its state.
type rig struct {
	*Store
	t     *testing.T
	clock *testnet.Clock
	log   *testnet.Log
	path  string
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, clock: testnet.NewClock(start), log: new(testnet.Log), path: filepath.Join(t.TempDir(), "state.json")}
	r.Store = NewStore(Reader{Now: r.clock.Now}, r.log)
	return r
}

func (r *rig) check(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

type tagState struct {
	Tag   uint16
	State State
}

// keysOf lists the keys that are, were or may become a zone's anchors.
func (r *rig) keysOf(zone dnsname.Name) (keys []tagState) {
	for _, k := range r.Status() {
		if k.Zone == zone && k.State != Untrusted {
			keys = append(keys, tagState{k.Tag, k.State})
		}
	}
	return keys
}

func (r *rig) wantTags(zone dnsname.Name, want ...uint16) {
	r.t.Helper()
	if got := r.Points()[zone].Tags(); !slices.Equal(got, want) {
		r.t.Errorf("%s has the anchors %v, want %v", zone, got, want)
	}
}

func (r *rig) wantLog(text string, times int) {
	r.t.Helper()
	if got := len(r.log.Lines(text)); got != times {
		r.t.Errorf("%q is logged %d times, want %d:\n%s", text, got, times, r.log)
	}
}

func TestOnlyRootAnchorsReplaceTheBuiltIn(t *testing.T) {
	r := newRig(t)
	r.check(r.AddRecord(expand("example. DS 1 13 2 HEX")))
	r.wantTags(dnsname.Root, 20326, 38696)
	r.check(r.AddRecord(expand(". DS 2 13 2 HEX")))
	r.wantTags(dnsname.Root, 2)
	r.check(r.AddFile("testdata/root.key"))
	r.check(r.AddFile("testdata/root.ds"))
	r.wantTags(example, 1)
	if got := r.keysOf(dnsname.Root); !slices.Equal(got, []tagState{{2, Valid}, {20326, Valid}, {38696, Valid}}) {
		t.Errorf("the root has %v", got)
	}
}

func TestBadFilesAreRefused(t *testing.T) {
	r := newRig(t)
	write(t, r.path, sample("root.ds")+strings.Repeat("\n", textfile.MaxSize))
	for path, cause := range map[string]string{r.path: "larger than 1 MB", "testdata": "not a regular file", "testdata/absent": "no such file"} {
		if err := r.AddFile(path); err == nil || !strings.Contains(err.Error(), path+": "+cause) {
			t.Errorf("got %v, want %s", err, cause)
		}
	}
}

func TestEdits(t *testing.T) {
	r := newRig(t)
	write(t, r.path, expand("example. DS 1 13 2 HEX"))
	r.check(r.AddFile(r.path))
	before := r.Points()
	for _, text := range []string{"\nexample. DS 2 13 2 AB", "\nexample. DS 2 13 2 AB", "", "example. DS 1 13 2 HEX ; as it was"} {
		write(t, r.path, expand(text))
		r.Poll()
		if !maps.Equal(r.Points(), before) {
			t.Errorf("%q replaced the points, and with them all that was validated", text)
		}
	}
	r.wantLog("[ERROR] Keeping the old trust anchors: "+r.path+":2: a digest", 1)
	r.wantLog("[ERROR]", 2)
	write(t, r.path, expand("example. DS 2 13 2 HEX"))
	r.Poll()
	r.wantTags(example, 2)
	if r.Points()[dnsname.Root] != before[dnsname.Root] || before[example].Tags()[0] != 1 {
		t.Error("the edit reached another zone's point, or an old one")
	}
}

// TestSymlinkSwap updates a file as the kubelet does a ConfigMap, with size and time unchanged.
func TestSymlinkSwap(t *testing.T) {
	r, dir := newRig(t), t.TempDir()
	publish := func(tag string) {
		file := filepath.Join(dir, tag, "anchors")
		write(t, file, expand("example. DS "+tag+" 13 2 HEX"))
		r.check(os.Chtimes(file, start, start))
		r.check(os.Symlink(tag, filepath.Join(dir, "..next")))
		r.check(os.Rename(filepath.Join(dir, "..next"), filepath.Join(dir, "..data")))
	}
	publish("1")
	r.check(os.Symlink("..data/anchors", filepath.Join(dir, "anchors")))
	r.check(r.AddFile(filepath.Join(dir, "anchors")))
	publish("2")
	r.Poll()
	r.wantTags(example, 2)
}

func TestValidityDatesPassWithoutAReload(t *testing.T) {
	r := newRig(t)
	r.clock.Set(time.Date(2016, 1, 1, 0, 0, 0, 0, time.UTC))
	r.check(r.AddFile("testdata/root-anchors.xml"))
	for _, step := range []struct {
		at   string
		want []uint16
	}{
		{"2017-02-01T23:59:59Z", []uint16{19036}},
		{"2017-02-02T00:00:00Z", []uint16{19036, 20326}},
		{"2019-01-11T00:00:00Z", []uint16{20326}},
		{"2024-07-18T00:00:00Z", []uint16{20326, 38696}},
		{"2001-01-01T00:00:00Z", nil}, // and not the built-in ones
	} {
		r.clock.Set(must(time.Parse(time.RFC3339, step.at)))
		r.Poll()
		r.wantTags(dnsname.Root, step.want...)
	}
	r.wantLog("[ERROR] Every trust anchor for .", 1)
}
