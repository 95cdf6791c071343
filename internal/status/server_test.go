package status

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/upstream"
)

func TestParseAddress(t *testing.T) {
	for line, want := range map[string]string{
		"": "127.0.0.1:9154", "LocalHost:80": "127.0.0.1:80", "[::ffff:127.0.0.1]:80": "127.0.0.1:80", "[::1]:80": "[::1]:80",
		":80": ":80", "0.0.0.0:80": ":80", "[::]:80": ":80", "192.0.2.1:0": "192.0.2.1:0",
	} {
		if got, err := ParseAddress(strings.Fields(line)...); err != nil || got.String() != want {
			t.Errorf("%q: got %v, %v; want %s", line, got, err, want)
		}
	}
	for _, line := range []string{"9154", "on", "localhost", "localhost:", "::1", "localhost:65536", ":http", "dns.example:80", "http://localhost:9154", "localhost :80"} {
		if _, err := ParseAddress(strings.Fields(line)...); err == nil || !strings.Contains(err.Error(), line) {
			t.Errorf("%q: the error is %v", line, err)
		}
	}
}

func TestRequests(t *testing.T) {
	r := newRig(t)
	r.serveSample()
	for _, c := range []struct {
		method, host, path string
		code               int
	}{
		{"GET", "", "/", 200}, {"HEAD", "", "/", 200}, {"GET", "", "/status.json?x", 200},
		{"GET", "localhost:8080", "/", 200}, {"GET", "LOCALHOST.", "/", 200}, {"GET", "[::1]:1", "/", 200}, {"GET", "[::1]", "/", 200},
		{"GET", "evil.example", "/", 403}, {"GET", "localhost.evil.example:9154", "/status.json", 403},
		{"GET", "127.0.0.1.evil.example", "/", 403}, {"GET", "192.0.2.1", "/", 403},
		{"POST", "", "/", 405}, {"DELETE", "", "/status.json", 405}, {"GET", "", "/debug/pprof/", 404},
	} {
		got := r.request(c.method, c.host, c.path)
		if shown := strings.Contains(got.body, "shop.example"); got.code != c.code || shown != (c.code == 200 && c.method == "GET") {
			t.Errorf("%v: got %d %.80s", c, got.code, got.body)
		}
		if !strings.HasPrefix(got.header.Get("Content-Security-Policy"), "default-src 'none';") || got.header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%v: the headers are %v", c, got.header)
		}
	}
}

func TestAnyHostIsTakenOffLoopback(t *testing.T) {
	w := httptest.NewRecorder()
	h := handler{report: func() report { return report{Blocks: make([]blockReport, 1)} }}
	h.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://dns.example:9154/", nil))
	if w.Code != http.StatusOK {
		t.Errorf("got %d %s", w.Code, w.Body)
	}
}

func TestBlocksShareAPage(t *testing.T) {
	r := newRig(t)
	stop := r.serve(r.Tally("example.org.:53", false), Details{})
	check(t, r.Check(r.addr))
	r.serve(r.Tally(".:53", false), Details{})
	r.expectBlocks(".:53", "example.org.:53")
	stop()
	r.fireTimers()
	r.expectBlocks(".:53")
}

func TestAReloadKeepsTheConnectionsAndTheCounts(t *testing.T) {
	for _, oldLeavesFirst := range []bool{true, false} {
		r := newRig(t)
		stopOld := r.serve(r.Tally(".:53", true), Details{})
		r.Tally(".:53", true).Fail(bogus("a.example"))
		conn, err := net.Dial("tcp", r.addr.String())
		check(t, err)
		defer conn.Close()

		check(t, r.Check(r.addr))
		if oldLeavesFirst {
			stopOld()
			if r.request(http.MethodGet, "", "/").code != http.StatusServiceUnavailable {
				t.Error("a page without blocks does not say so")
			}
		}
		r.serve(r.Tally(".:53", true), Details{Upstreams: []upstream.Condition{{Addr: "new"}}})
		if b := r.expectBlocks(".:53")[0]; b.Answers.Failed != 1 || len(b.Failures) != 1 || len(b.Upstreams) != 1 {
			t.Errorf("after the reload: %+v", b)
		}
		stopOld()
		r.fireTimers()
		fmt.Fprint(conn, "HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n")
		if line, err := bufio.NewReader(conn).ReadString('\n'); !strings.Contains(line, "200 OK") {
			t.Errorf("the old connection got %q, %v", line, err)
		}
	}
}

func TestEnforcingDoesNotInheritWhatPermissiveLetThrough(t *testing.T) {
	r := newRig(t)
	r.Tally(".:53", true).Fail(bogus("a.example"))
	r.serve(r.Tally(".:53", false), Details{})
	if b := r.expectBlocks(".:53")[0]; b.Permissive || b.Answers.Failed != 0 {
		t.Errorf("the block is %+v", b)
	}
}

func TestThePortIsHeldOnlyWhileABlockUsesIt(t *testing.T) {
	r := newRig(t)
	expectFree := func() {
		t.Helper()
		listener, err := net.Listen("tcp", r.addr.String())
		check(t, err)
		check(t, listener.Close())
	}
	// A reload that fails gets this far, and no further.
	tally := r.Tally(".:53", false)
	check(t, r.Check(r.addr))
	expectFree()

	r.serve(tally, Details{})()
	r.fireTimers()
	expectFree()

	// A move to another interface cannot wait for the timer: the two addresses may overlap.
	r.serve(tally, Details{})()
	old := r.addr
	r.addr.ip = old.ip.Next()
	r.serve(tally, Details{})
	r.addr = old
	expectFree()
}

func TestATakenPort(t *testing.T) {
	r := newRig(t)
	other, err := net.Listen("tcp", r.addr.String())
	check(t, err)
	defer other.Close()
	if err := r.Check(r.addr); err == nil || !strings.Contains(err.Error(), r.addr.String()) {
		t.Errorf("Check says %v", err)
	}
	r.start(r.Tally(".:53", false), Details{})
	r.await("the error", func() bool { return len(r.lines.Lines("[ERROR] Cannot serve the status page")) > 0 })
	check(t, other.Close())
	r.await("another try", func() bool { r.fireTimers(); return r.members() == 1 })
	r.expectBlocks(".:53")
}

// After SIGUSR2, the new process starts while the old one still listens.
func TestAnUpgradeTakesThePortOver(t *testing.T) {
	old, upgraded := newRig(t), newRig(t)
	upgraded.addr = old.addr
	stop := old.serve(old.Tally("old", false), Details{})
	if err := upgraded.Check(upgraded.addr); err == nil {
		t.Error("a second CoreDNS, which is no upgrade, would share the port unnoticed")
	}
	upgraded.serve(upgraded.Tally("new", false), Details{})
	stop()
	old.fireTimers()
	upgraded.expectBlocks("new")
}

func TestAStalledClientIsDropped(t *testing.T) {
	r := newRig(t)
	r.timeout = time.Millisecond
	r.serve(r.Tally(".:53", false), Details{})
	conn, err := net.Dial("tcp", r.addr.String())
	check(t, err)
	defer conn.Close()
	check(t, conn.SetDeadline(time.Now().Add(30*time.Second)))
	_, err = io.ReadAll(conn)
	check(t, err)
}
