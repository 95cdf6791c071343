package exempt

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := cmp.Or(errs...); err != nil {
		t.Fatal(err)
	}
}

func TestEachChangeIsLoggedOnce(t *testing.T) {
	t.Chdir(t.TempDir())
	clock, log := testnet.NewClock(start), new(testnet.Log)
	list := NewList(clock.Now, log)
	check(t, os.WriteFile("f", nil, 0o600), list.AddFile("f"), list.Add("Corefile:3", strings.Fields("lan until 2027-01-03")))
	const lan = "lan. until 2027-01-03T00:00:00Z"
	for _, step := range []struct {
		days                  int
		text, current, logged string
	}{
		{0, "corp", lan + " corp.", "[INFO] Exempting corp. (f:1)"},
		{0, "# moved\ncorp", lan + " corp.", ""},
		{0, "\n\nhome until never", lan + " corp.", `[ERROR] Keeping the old exemptions: f:3: "never"`},
		{0, "gone", lan + " corp.", "[ERROR] Keeping the old exemptions: open f"},
		{0, "corp\n~home", lan + " corp.", `[WARNING] f:2: "~home"`},
		{0, "corp until 2027-01-02", lan + " corp. until 2027-01-02T00:00:00Z", "[INFO] Exempting corp. until 2027-01-02"},
		{1, "corp until 2027-01-02", lan, "[WARNING] The exemption of corp. ended at 2027-01-02T00:00:00Z"},
		{0, "home until 2001-01-01", lan, "[WARNING] The exemption of home. ended at 2001"},
		{0, "lan until 2027-01-02", lan, ""},
		{0, "lan", "lan.", "[INFO] Exempting lan. (f:1)"},
		{1, "lan", "lan.", ""},
		{0, "", "", "[WARNING] The exemption of lan. ended at 2027-01-03"},
		{0, "corp", "corp.", "[INFO] Exempting corp."},
		{0, "", "", "[INFO] The exemption of corp. was removed"},
	} {
		clock.Advance(time.Duration(step.days) * 24 * time.Hour)
		check(t, os.WriteFile("f", []byte(step.text), 0o600))
		if step.text == "gone" {
			check(t, os.Remove("f"))
		}
		before, seen := fmt.Sprint(list.Current()), len(log.Lines(""))
		changed, again := list.Poll(), list.Poll()
		got, lines := fmt.Sprint(list.Current()), log.Lines("")[seen:]
		if got != "["+step.current+"]" || changed != (got != before) || again {
			t.Errorf("%q: got %s, changed %v and then %v; want %s", step.text, got, changed, again, step.current)
		}
		if len(lines) != min(len(step.logged), 1) || !strings.HasPrefix(strings.Join(lines, ""), step.logged) {
			t.Errorf("%q: logged %q, want %q", step.text, lines, step.logged)
		}
	}
	if got := fmt.Sprint(list.Ended()); got != "["+lan+"]" {
		t.Errorf("%s have ended", got)
	}
}

func TestABadLineIsSkippedAtTheStartAndRejectsAnEdit(t *testing.T) {
	t.Chdir(t.TempDir())
	log := new(testnet.Log)
	list := NewList(time.Now, log)
	expect := func(current string, salvaged bool, lines ...int) {
		t.Helper()
		list.Poll()
		file := list.Files()[0]
		sameLine := func(m Mistake, line int) bool { return m.Line == line }
		if got := fmt.Sprint(list.Current()); got != current || file.Salvaged != salvaged || !slices.EqualFunc(file.Mistakes, lines, sameLine) {
			t.Errorf("got %s and %+v; want %s, with mistakes in %v", got, file, current, lines)
		}
	}
	check(t, os.WriteFile("f", []byte("corp\nlan until never\nhome\nwiki 24h\n"), 0o600), list.AddFile("f"))
	expect("[corp. home.]", true, 2, 4)
	if len(log.Lines("[ERROR] Skipping a line of the exemptions: f:")) != 2 || list.Files()[0].Mistakes[0].Text != "lan until never" {
		t.Errorf("got %+v, and the log:\n%s", list.Files(), log)
	}
	check(t, os.WriteFile("f", []byte("wiki 24h\nnew\n"), 0o600))
	expect("[corp. home.]", false, 1)
	check(t, os.WriteFile("f", []byte("new\n"), 0o600))
	expect("[new.]", false)
	check(t, os.Rename("f", "away"))
	expect("[new.]", false, 0)
	check(t, os.Rename("away", "f"))
	expect("[new.]", false)
}

func TestTheNextToEnd(t *testing.T) {
	clock := testnet.NewClock(start)
	list := NewList(clock.Now, new(testnet.Log))
	for _, line := range []string{"corp", "b until 2027-01-03", "a until 2027-01-02", "corp until 2027-01-01T01:00:00Z", "c until 2001-01-01"} {
		check(t, list.Add("Corefile:1", strings.Fields(line)))
	}
	// At the end, the clock is set back.
	for _, step := range []struct {
		day  int
		zone string
	}{{0, "a."}, {1, "b."}, {2, ""}, {0, "a."}} {
		clock.Set(start.AddDate(0, 0, step.day))
		list.Poll()
		if next, found := list.NextToEnd(); next.Zone.String() != step.zone && found || found != (step.zone != "") {
			t.Errorf("on day %d, the next to end is %v", step.day, next)
		}
	}
}

func TestALongListCostsLittleToAddToAndToPoll(t *testing.T) {
	var text strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&text, "z%d.example\n", i)
	}
	t.Chdir(t.TempDir())
	list := NewList(time.Now, new(testnet.Log))
	check(t, os.WriteFile("f", []byte(text.String()), 0o600), list.AddFile("f"))
	before := list.snapshot()
	if list.Poll() || list.snapshot() != before {
		t.Error("a poll that found no change has rebuilt the list")
	}
	check(t, list.Add("Corefile:1", []string{"corp"}))
	if list.latest.Load() != nil || len(list.Current()) != 5001 {
		t.Error("an addition has rebuilt the list before anyone read it, or is lost")
	}
}

// TestSymlinkSwap updates a file as the kubelet does a ConfigMap, with size and time unchanged, while others read.
func TestSymlinkSwap(t *testing.T) {
	t.Chdir(t.TempDir())
	publish := func(zone string) {
		file := filepath.Join(zone, "exempt")
		check(t, os.Mkdir(zone, 0o700), os.WriteFile(file, []byte(zone), 0o600), os.Chtimes(file, start, start),
			os.Symlink(zone, "..next"), os.Rename("..next", "..data"))
	}
	publish("a.example")
	log := new(testnet.Log)
	list := NewList(time.Now, log)
	check(t, os.Symlink("..data/exempt", "exempt"), list.AddFile("exempt"))
	publish("b.example")
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			list.Poll()
			if fmt.Sprint(list.Current()) != "[b.example.]" {
				t.Error(list.Current())
			}
		})
	}
	wg.Wait()
	if len(log.Lines("")) != 2 {
		t.Errorf("want one line for each zone:\n%s", log)
	}
}
