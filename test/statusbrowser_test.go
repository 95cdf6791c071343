//go:build unix

package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/browser"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// visitor looks at the status page of a running server, on a phone.
type visitor struct {
	*browser.Tab
	t           *testing.T
	option, url string
}

func newVisitor(t *testing.T) visitor {
	option, _ := statusPage(t)
	return visitor{browser.Start(t), t, option, "http://" + strings.TrimPrefix(option, "status ") + "/"}
}

// await loads the page until the first element that matches shows a text.
func (v visitor) await(selector, text string) {
	v.t.Helper()
	shown := ""
	defer func() {
		if v.t.Failed() {
			v.t.Logf("%s shows %q", selector, shown)
		}
	}()
	ts.Eventually(v.t, text, func() bool {
		if !strings.Contains(ts.Get(v.t, v.url), "<article>") {
			return false
		}
		v.Open(v.url, 360, "light")
		shown = v.Eval(fmt.Sprintf("document.querySelector(%q)?.innerText", selector))
		return strings.Contains(shown, text)
	})
}

func (v visitor) keep(name string) { v.Screenshot(filepath.Join(v.t.ArtifactDir(), name+".png")) }

func TestTheFirstSentenceFollowsARollOut(t *testing.T) {
	v, up, file := newVisitor(t), ts.NewUpstream(t), ts.WriteFile(t, "exempt", "")
	corefile := func(options ...string) string {
		return up.Fill(ts.Block("cache", ts.ValidateWith(append(options, v.option, "insecure_file "+file)...), ts.Forward))
	}
	s := ts.Start(t, corefile("permissive"))
	v.await(".verdict", "Nothing has been asked yet.")
	s.Expect("www.example.com A", ts.Secure)
	v.await(".verdict.good", "Nothing has failed since ")
	s.Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.expired.com A", ts.Insecure)
	v.await(".verdict.warn", "Enforcing would refuse 2 zones.")
	v.keep("permissive")

	lines := v.Eval(`document.querySelector(".all .line").value`)
	ts.Check(t, os.WriteFile(file, []byte(lines+"\ncorp 24h\n"), 0o644))
	v.await(".notice.bad", "line 3: corp 24h")
	ts.Check(t, os.WriteFile(file, []byte(lines), 0o644))
	v.await(".verdict.good", "Nothing has failed since ")

	ts.Check(t, s.Reload(corefile()))
	s.Expect("www.badsig.com A", ts.Insecure)
	s.Expect("www.expired.com A", ts.Insecure)
	v.await(".verdict.good", "Validation is enforced, and nothing has failed")

	ts.Check(t, s.Reload(corefile("insecure .")))
	v.await(".verdict.bad", "Validation is off")
	v.await(".tag.bad", "off")
	if s.Metric("coredns_dnssecvalidate_mode", "mode=off") != 1 || s.Metric("coredns_dnssecvalidate_mode") != 1 {
		t.Error("the metric does not say that validation is off")
	}
}

func TestTheFirstSentenceNamesWhatFailsEveryName(t *testing.T) {
	v, up := newVisitor(t), ts.NewUpstream(t)
	wrongAnchor := "dnssecvalidate {\ntrust_anchor . DS 1 13 2 " + strings.Repeat("ab", 32) + "\n" + v.option + "\n}"
	s := up.Start(ts.Block("cache", wrongAnchor, ts.Forward))
	s.Expect("www.example.com A", ts.Failed)
	v.await(".verdict.bad", "no trust anchor of the root is valid")
	if green := v.Eval(`document.querySelectorAll(".good").length`); green != "0" {
		t.Errorf("%s things are green", green)
	}

	up.SetHook(testnet.Strips)
	ts.Check(t, s.Reload(up.Fill(ts.Block("cache", ts.ValidateWith(v.option), ts.Forward))))
	s.Expect("www.example.com A", ts.Failed)
	v.await(".verdict.bad", "no upstream passes DNSSEC records on")
	if line := v.Eval(`document.querySelector(".verdict .line").value`); !strings.HasPrefix(line, "proofs_from tls://") {
		t.Errorf("the fix is %q", line)
	}
	v.keep("stripping")

	source := ts.NewUpstream(t)
	ts.Check(t, s.Reload(up.Fill(ts.Block("cache", ts.ValidateWith(v.option, "proofs_from "+source.Addr()), ts.Forward))))
	s.Expect("www.example.com A", ts.Secure)
	v.await(".upstream", up.Addr()+" answers only")
	v.await(".upstream + .upstream", source.Addr()+" proofs only")
	v.await(".verdict.good", "Validation is enforced, and nothing has failed")
	if s.Metric("coredns_dnssecvalidate_upstream_stripping") != 0 || s.Metric("coredns_dnssecvalidate_upstream_role", "upstream="+source.Addr(), "role=proofs") != 1 {
		t.Error("the metrics do not show that the source works")
	}
	v.keep("proofs")
}

func TestThePageShowsAnUpstreamGoDownAndComeBack(t *testing.T) {
	v, up := newVisitor(t), ts.NewUpstream(t)
	s := up.Start(ts.Block("cache", ts.ValidateWith(v.option), ts.Forward))
	s.Expect("www.example.com A", ts.Secure)
	v.await(".upstream", "in use")

	// Each name is new to the cache.
	asked := 0
	askUntilSilent := func(want float64) {
		t.Helper()
		ts.Eventually(t, fmt.Sprint("upstream_silent to be ", want), func() bool {
			asked++
			s.Ask(fmt.Sprint("host", asked, ".unsigned.com A"))
			return s.Metric("coredns_dnssecvalidate_upstream_silent", "upstream="+up.Addr()) == want
		})
	}
	ts.Check(t, up.Close())
	askUntilSilent(1)
	s.Expect("www.example.com A", ts.Secure) // an answer from the cache is no sign of life
	v.await(".upstream", "It has not answered since ")
	v.await(".verdict.bad", "no upstream gives answers")
	v.await(".network-errors h4", up.Addr())
	v.keep("down")

	_, err := up.Listen()
	ts.Check(t, err)
	askUntilSilent(0)
	v.await(".upstream", "answers again")
	v.await(".verdict", "Validation is enforced")
	v.keep("back")
}
