package anchor

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
)

func (r *rig) files() (names []string) {
	for _, file := range must(os.ReadDir(filepath.Dir(r.path))) {
		names = append(names, file.Name())
	}
	return names
}

func (r *rig) read() string { return string(must(os.ReadFile(r.path))) }

// TestVersion1 must pass in every later release.
func TestVersion1(t *testing.T) {
	r := newRig(t)
	write(t, r.path, sample("state-v1.json"))
	r.Follow(r.path)
	r.wantLog("", 0)
	want := []tagState{{1040, Missing}, {1296, Pending}, {20326, Revoked}, {38696, Valid}}
	if got := r.keysOf(dnsname.Root); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	r.wantTags(dnsname.Root, 1040, 38696)
	if again := string(must(encodeState(r.state.histories))); again != sample("state-v1.json") {
		t.Errorf("it is written back as\n%s", again)
	}
}

func TestCorruptStateIsKeptAside(t *testing.T) {
	good := sample("state-v1.json")
	change := func(from, to string) string { return strings.Replace(good, from, to, 1) }
	for text, cause := range map[string]string{
		"":                                  "line 1: unexpected end",
		good[:strings.Index(good, `"tag"`)]: "line 8: unexpected end",
		strings.Repeat("\x00", 100):         "line 1: invalid character",
		good + good:                         "after top-level value",
		"null":                              "version 0",
		change(`"version": 1`, `"version": 2, "more": 1`):                         "version 2",
		change(`"zones"`, `"zonez"`):                                              "unknown field",
		change(`"."`, `".."`):                                                     "not a domain name",
		change("AwEAAaz/", "AwEAAaZ/"):                                            "key 20326 of . is damaged",
		change(`"revoked"`, `"removed"`):                                          "key 20326 of . is damaged",
		change(`"missing"`, `"pending"`):                                          "key 1040 of . is damaged",
		strings.NewReplacer("1296", "1040", "AQAAAAAA", "AAAAAAAA").Replace(good): "key 1040 of . is damaged",
	} {
		r := newRig(t)
		write(t, r.path, text)
		r.reload("A")
		aside := resolve(r.path) + ".corrupt-20270101T000000Z"
		r.wantLog(cause, 1)
		r.wantLog("It is kept as "+aside, 1)
		r.wantTags(dnsname.Root, 20326, 38696)
		r.see("A B by A")
		r.restart("A").want("A valid, B pending")
		if kept := string(must(os.ReadFile(aside))); kept != text {
			t.Errorf("%q was kept as %q", text, kept)
		}
	}
}

func TestOtherFilesAreLeftAlone(t *testing.T) {
	for text, warning := range map[string]string{
		sample("made/unbound-auto.key"):     "give anchor_state a file of its own",
		sample("root-anchors.xml"):          "give anchor_state a file of its own",
		strings.Repeat(" ", maxStateSize+1): "Cannot read the anchor state",
	} {
		r := newRig(t)
		write(t, r.path, text)
		r.reload("A").see("A B by A")
		r.Poll()
		r.wantLog(warning, 1)
		r.want("A valid, B pending")
		if r.read() != text || len(r.files()) != 1 {
			t.Errorf("the file was replaced or moved: %v", r.files())
		}
	}
}

// An absent directory stops even root from writing.
func TestUnwritableState(t *testing.T) {
	r := newRig(t)
	r.path = filepath.Join(resolve(r.path), "state.json")
	if r.reload("A").StateProblem() == nil {
		t.Error("nothing is wrong at start")
	}
	r.wantLog("[WARNING] Cannot write the anchor state", 1)
	r.see("A B by A")
	r.clock.Advance(30 * day)
	r.see("A B by A")
	r.Poll()
	r.reload("A").want("A valid, B valid")
	r.wantLog("[WARNING] Cannot write the anchor state", 1)

	r.check(os.Mkdir(filepath.Dir(r.path), 0o700))
	r.Poll()
	r.Poll()
	r.check(r.StateProblem())
	r.wantLog("can be written again", 1)
	r.restart("A").want("A valid, B valid")
}

func TestASecondProcessWaitsForTheLock(t *testing.T) {
	first := newRig(t).reload("A C")
	first.see("A B C by A")
	second := first.rival("A C")
	second.want("A valid, B pending, C valid")
	first.see("A B c by A c")
	written := first.read()
	second.see("A B C D by A")
	second.Poll()
	first.wantLog("is in use by another process", 1)
	if first.read() != written || second.StateProblem() == nil {
		t.Fatal("the second process wrote, or does not know that it cannot")
	}
	first.Close()
	second.Poll()
	second.check(second.StateProblem())
	second.restart("A C").want("A valid, B pending, C revoked, D pending")
}

func TestTakingOverShortensNoHoldDown(t *testing.T) {
	first := newRig(t).reload("A")
	first.see("A B C by A")
	second := first.rival("A")
	first.clock.Advance(29 * day)
	second.see("A by A")
	second.see("A B by A")
	first.Close()
	second.Poll()
	first.clock.Advance(day)
	second.see("A B C by A")
	second.want("A valid, B pending, C pending")
}

func TestTheLockOutlivesAReload(t *testing.T) {
	old := newRig(t).reload("A")
	reloaded := old.beside("A")
	old.Close()
	reloaded.check(reloaded.StateProblem())
	// Whoever clears the directory must not clear the way for a second writer.
	old.check(os.Remove(old.path + ".lock"))
	reloaded.Poll()
	if old.rival("A").StateProblem() == nil {
		t.Error("the lock was free")
	}
}

func TestOnlyTheLockHolderMovesACorruptFile(t *testing.T) {
	r := newRig(t).reload("A")
	write(t, r.path, "{")
	r.rival("A")
	CheckState(r.path, r.log)
	r.wantLog("is corrupt", 2)
	if r.read() != "{" {
		t.Error(r.files())
	}
}

func TestDeletingTheStateForgetsIt(t *testing.T) {
	r := newRig(t).reload("A")
	r.see("a by a")
	r.check(os.Remove(r.path))
	r.reload("A").want("A valid")
}

func TestASymlinkStays(t *testing.T) {
	r, target := newRig(t), newRig(t)
	r.check(os.Symlink(must(filepath.Rel(filepath.Dir(r.path), target.path)), r.path))
	r.reload("A").see("A B by A")
	if _, err := os.Readlink(r.path); err != nil {
		t.Error(err)
	}
	target.restart("A").want("A valid, B pending")
}

func TestStoresShareOneWriter(t *testing.T) {
	first := newRig(t).reload("A")
	alias := filepath.Join(t.TempDir(), "alias")
	first.check(os.Symlink(filepath.Dir(first.path), alias))
	second := *first
	second.path = filepath.Join(alias, "state.json")
	second.reload("A")
	apart := first.beside("C")

	var wg sync.WaitGroup
	for r, set := range map[*rig]string{first: "A B by A", &second: "A B by A", apart: "C D by C"} {
		wg.Go(func() {
			for range 20 {
				r.see(set)
				r.Poll()
				r.beside("A").Points()
			}
		})
	}
	wg.Wait()
	first.wantLog("is now pending", 2)
	first.see("a by a")
	second.want("A revoked")
	apart.want("C valid, D pending")
	first.restart("A").want("A revoked")
	apart.restart("C").want("C valid, D pending")
}

func TestKilledWhileWriting(t *testing.T) {
	const variable = "ANCHOR_TEST_WRITER"
	// Large versions keep the writer in mid-write for most of its life.
	versions := []string{sample("state-v1.json") + strings.Repeat("\n", 1<<19), sample("state-v1.json") + strings.Repeat(" ", 1<<18)}
	if path := os.Getenv(variable); path != "" {
		// Once the parent is gone, printing ends this process.
		for i := 0; writeAtomically(path, []byte(versions[i%2])) == nil; i++ {
			fmt.Print(".")
		}
		t.Fatal("cannot write")
	}
	r := newRig(t)
	for writes := 1; writes <= 10; writes++ {
		writer := exec.Command(os.Args[0], "-test.run=^TestKilledWhileWriting$")
		writer.Env = append(os.Environ(), variable+"="+r.path)
		progress := must(writer.StdoutPipe())
		r.check(writer.Start())
		_, err := io.ReadFull(progress, make([]byte, writes))
		// What a reader sees at any moment is what a kill at that moment would leave.
		whole := err == nil
		for i := 0; whole && i < 5*writes; i++ {
			whole = slices.Contains(versions, r.read())
		}
		r.check(cmp.Or(writer.Process.Kill(), err))
		if writer.Wait() == nil || !whole || !slices.Contains(versions, r.read()) {
			t.Fatalf("the writer was not killed, or the file was not whole: %d bytes", len(r.read()))
		}
	}
	write(t, filepath.Join(filepath.Dir(r.path), tempPrefix(r.path)+"1"), "left over")
	r.restart("").wantTags(dnsname.Root, 1040, 38696)
	if got := r.files(); !slices.Equal(got, []string{"state.json", "state.json.lock"}) {
		t.Errorf("the directory holds %v", got)
	}
}

// FuzzState checks that a state that opens can be used, and opens the same once written.
func FuzzState(f *testing.F) {
	f.Add(sample("state-v1.json"))
	f.Add(`{"version":1,"zones":[{"zone":"a","keys":[{"tag":768,"state":"pending","hold_down_until":"2027-01-01T00:00:00+01:00"}]}]}`)
	f.Add(`{"version":1,"zones":[{"zone":"a","keys":[{"tag":768,"state":"valid","since":"9999-12-31T23:00:00-02:00"}]}]}`)
	f.Fuzz(func(t *testing.T, text string) {
		histories, err := decodeState(text)
		if err != nil {
			return
		}
		written, err := encodeState(histories)
		if err != nil {
			t.Fatal(err)
		}
		again, err := decodeState(string(written))
		if err != nil || len(again) != len(histories) {
			t.Fatalf("%v in\n%s", err, written)
		}
		same := func(a, b keyState) bool { return a.ds == b.ds && a.state == b.state && a.due.Equal(b.due) }
		for i, h := range histories {
			if before, after := h.states(nil, nil), again[i].states(nil, nil); !slices.EqualFunc(before, after, same) {
				t.Errorf("%+v became %+v", before, after)
			}
		}
	})
}
