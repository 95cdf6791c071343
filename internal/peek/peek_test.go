package peek

import (
	"reflect"
	"testing"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	_ "github.com/coredns/coredns/plugin/bufsize"
	_ "github.com/coredns/coredns/plugin/cache"
	_ "github.com/coredns/coredns/plugin/forward"
	"github.com/miekg/dns"
)

// stock returns the handler that CoreDNS builds for a directive. It is never started.
func stock(t *testing.T, directive, rest string) plugin.Handler {
	t.Helper()
	setup, err := caddy.DirectiveAction("dns", directive)
	if err != nil {
		t.Fatal(err)
	}
	c := caddy.NewTestController("dns", directive+" "+rest)
	if err := setup(c); err != nil {
		t.Fatal(err)
	}
	return dnsserver.GetConfig(c).Plugin[0](nil)
}

// readLike reads a field as the type of a sample.
func readLike(s *Struct, field string, sample any) any {
	switch sample.(type) {
	case bool:
		return s.Bool(field)
	case string:
		return s.Text(field)
	case []string:
		return s.Texts(field)
	case []int:
		return s.Ints(field)
	case time.Duration:
		return time.Duration(s.Int(field))
	}
	return int(s.Int(field))
}

// No value is a default, and no two are alike, so a field that changes its meaning fails too.
func TestEveryFieldThatWeReadIsInThePinnedCoreDNS(t *testing.T) {
	for directive, c := range map[string]struct {
		rest   string
		fields map[string]any
	}{
		"forward": {
			"Example.ORG 127.0.0.1 {\nexcept A.example.org b.example.org\nmax_fails 7\nmax_concurrent 11\nread_timeout 3s\nnext NXDOMAIN REFUSED\nnext_on_nodata\n}",
			map[string]any{
				"from": "example.org.", "ignored": []string{"a.example.org.", "b.example.org."},
				"maxfails": 7, "maxConcurrent": 11, "readTimeout": 3 * time.Second,
				"nextAlternateRcodes": []int{dns.RcodeNameError, dns.RcodeRefused}, "nextOnNodata": true,
			},
		},
		"cache": {
			"{\nsuccess 2048 400 40\ndenial 1024 200 20\nserve_stale 2h\n}",
			map[string]any{
				"pcap": 2048, "pttl": 400 * time.Second, "minpttl": 40 * time.Second,
				"ncap": 1024, "nttl": 200 * time.Second, "minnttl": 20 * time.Second, "staleUpTo": 2 * time.Hour,
			},
		},
		"bufsize": {"700", map[string]any{"Size": 700}},
	} {
		handler := stock(t, directive, c.rest)
		for field, want := range c.fields {
			s := At(handler)
			if got := readLike(s, field, want); !s.Complete() || !reflect.DeepEqual(got, want) {
				t.Errorf("%s's %s: got %v (found: %t), want %v", directive, field, got, s.Complete(), want)
			}
		}
	}
}

func TestAFieldThatIsGoneOrChangedIsReported(t *testing.T) {
	forward := stock(t, "forward", ". 127.0.0.1 {\nexcept example.org\nnext NXDOMAIN\n}")
	for name, c := range map[string]struct {
		handler plugin.Handler
		field   string
		zero    any
	}{
		"no handler":           {nil, "Size", 0},
		"no struct":            {plugin.HandlerFunc(nil), "Size", 0},
		"no such field":        {forward, "gone", 0},
		"text for a number":    {forward, "from", 0},
		"a number for text":    {forward, "maxfails", ""},
		"a number for a bool":  {forward, "maxfails", false},
		"texts for numbers":    {forward, "ignored", []int(nil)},
		"numbers for texts":    {forward, "nextAlternateRcodes", []string(nil)},
		"one text for several": {forward, "from", []string(nil)},
	} {
		s := At(c.handler)
		got := readLike(s, c.field, c.zero)
		s.Text("from")
		if s.Complete() || !reflect.DeepEqual(got, c.zero) { // a later success must not hide it
			t.Errorf("%s: got %v (found: %t)", name, got, s.Complete())
		}
	}
}
