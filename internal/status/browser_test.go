//go:build unix

package status

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/browser"
)

// TestThePageInABrowser keeps its screenshots under go test -artifacts.
func TestThePageInABrowser(t *testing.T) {
	r := newRig(t)
	r.serveSample()
	c := browser.Start(t)
	if *update {
		c.Open(r.url()+"/", 1100, "light")
		c.Screenshot("../../docs/status.png")
	}
	// A second block has what strains a layout: markup, the longest names, and a long list.
	strained := r.Tally("example.org.:53", false)
	repeat(3, func() { strained.Fail(bogus(strings.Repeat(strings.Repeat("w", 59)+".", 4) + "example")) })
	repeat(2, func() { strained.Fail(bogus("<img/src=x>.example")) })
	flood(strained, "z", 12, false)
	r.serve(strained, troubled(strained))

	for _, screen := range []struct {
		width          int
		scheme, layout string
	}{{1280, "light", "grid"}, {360, "light", "block"}, {320, "dark", "block"}} {
		expect := func(what, expression, want string) {
			t.Helper()
			if got := c.Eval(expression); got != want {
				t.Errorf("%v: %s is %q, want %q", screen, what, got, want)
			}
		}
		c.Open(r.url()+"/", screen.width, screen.scheme)
		c.Screenshot(filepath.Join(t.ArtifactDir(), fmt.Sprint(screen.width, ".png")))
		if logged, requests := c.Events["Log.entryAdded"], c.Events["Network.requestWillBeSent"]; len(logged) > 0 || len(requests) != 1 {
			t.Errorf("%v: the browser logged %v, and requested %v", screen, logged, requests)
		}
		expect("the layout", `getComputedStyle(document.querySelector(".columns")).display`, screen.layout)
		expect("the page's width", "document.documentElement.scrollWidth", strconv.Itoa(screen.width))
		expect("the number of scripts and images", `document.querySelectorAll("script, img").length`, "0")
		expect("the bar, in percent",
			`[...document.querySelector(".bar").children].map(r => Math.round(100 * r.getBBox().width / r.parentNode.clientWidth))`, "11,86,2,1")
		text := c.Eval("document.body.innerText")
		for _, want := range []string{
			"Enforcing would refuse 2 zones.", "1,204 answers", "12 minutes ago (first on 12 Jan 2027, 12:30 UTC)", "www.shop.example. A", "Signature Expired",
			"Network errors", "It strips DNSSEC records", "proofs only", "hold-down ends on 30 Jan 2027", "can be removed",
			"Refused zones", "<img/src=x>.example.", "does not match the published key", "It ended on 12 Jan 2027", "A is malformed",
			"has not answered since 12 Jan 2027, 09:30 UTC", "exempt.txt, line 7: a.example until tomorrow",
			"1,412 domains go on by stale keys, the first of them until 14 Jan 2027, 09:30 UTC. 3 domains fail.",
		} {
			if !strings.Contains(text, want) {
				t.Errorf("%v: the page does not show %q", screen, want)
			}
		}

		expect("the number of entries for the broken top-level domain", `[...document.querySelectorAll("h4")].filter(e => e.innerText == "de.").length`, "1")
		expect("the mismatched anchor's colour", `[...document.querySelectorAll(".tag")].find(e => e.innerText == "mismatched").className`, "tag bad")
		expect("whether the upstreams come no lower than the failures",
			`document.querySelector(".side").offsetTop <= document.querySelector(".lists").offsetTop`, "true")
		expect("the number of lines that are cut off", `[...document.querySelectorAll("dd .line")].filter(e => e.value.length < 100 && e.scrollHeight > e.clientHeight).length`, "0")

		for range 20 {
			if c.Eval(`document.activeElement.matches(".exempt .line")`) == "true" {
				break
			}
			c.PressTab()
		}
		c.SelectAll()
		expect("what the keyboard selects", "getSelection().toString()", "insecure shop.example. until 2027-01-13T12:00:00Z")
		const visible = `[...document.querySelectorAll("article + article .failure")].filter(e => e.checkVisibility()).length`
		expect("the number of zones shown", visible, "10")
		c.Click(".more summary")
		expect("the number of zones unfolded", visible, "15")
	}
}
