package stock

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// view is the data that an upstream has.
type view string

const (
	public    view = "public"
	private   view = "private"   // the public DNS, with inside over it
	filtering view = "filtering" // the public DNS, with blocks
	isolated  view = "isolated"  // inside alone, and NXDOMAIN for the rest
)

// conduct is what an upstream does with its data.
type conduct string

const (
	passes    conduct = "passes DNSSEC on"
	validates conduct = "validates"
	strips    conduct = "strips"
	forges    conduct = "forges addresses"
	damages   conduct = "damages signatures"
	fails     conduct = "gives SERVFAIL"
	refuses   conduct = "gives REFUSED"
	dead      conduct = "is dead"
)

// tagCode is the EDNS option by which a filter knows a client that it refuses more.
const tagCode = 0xffee

var forgedAddress = net.IPv4(203, 0, 113, 66)

const insideRecords = `
db.corp.               A     10.0.0.1
pg.team.corp.          A     10.0.0.2
app.corp.              CNAME db.internal.
out.corp.              CNAME www.example.org.
db.internal.           A     10.0.0.3
web.internal.          CNAME www.example.com.
bad.internal.          CNAME www.badsig.com.
hop.internal.          CNAME nas.lan.
db.unsigned.com.       A     10.0.0.4
pg.team.unsigned.com.  A     10.0.0.5
app.unsigned.com.      CNAME db.corp.
www.unsigned.net.      A     10.0.0.6
pg.team.absent.net.    A     10.0.0.7
db.example.com.        A     10.0.0.8
pg.vpc.example.com.    A     10.0.0.9
www.example.org.       A     10.0.0.10
db.compact.com.        A     10.0.0.11
www.nsec3.com.         A     198.51.100.7
host.ent.example.net.  TXT   private
`

var (
	privateZones = []string{"corp.", "internal.", "vpc.example.com."}
	insideNames  = func() (names []string) {
		for _, rr := range testnet.Records(insideRecords) {
			names = append(names, rr.Header().Name)
		}
		return names
	}()
	inside = sync.OnceValue(func() *testnet.World {
		return testnet.MustNew(time.Now(), testnet.Zone{Name: ".", Unsigned: true, Records: insideRecords})
	})

	blockedAsAbsent  = []string{"www.example.com.", "ads.wild.example.com.", "host.ent.unsigned.com."}
	blockedAsZero    = []string{"www.rsa.com.", "www.unsigned.com."}
	blockedAsRefused = []string{"www.example.net."}
	refusedIfTagged  = []string{"host.ent.example.com.", "www.unsigned.net."}
)

// upstream describes a server. Its replies depend on the query alone.
type upstream struct {
	name    string // stands for its address in a Corefile
	view    view
	conduct conduct
	// zone is all that it answers for. It follows no alias out of it.
	zone      string
	encrypted bool
}

func (u *upstream) String() string {
	return fmt.Sprintf("%s is %s for %s and %s", u.name, u.view, u.zone, u.conduct)
}

// Reply makes an upstream a testnet.Source.
func (u *upstream) Reply(q testnet.Query) *dns.Msg {
	m := new(dns.Msg).SetReply(q.Msg)
	m.RecursionAvailable = true
	do := false
	if opt := q.Msg.IsEdns0(); opt != nil {
		do = opt.Do() && u.conduct != strips
		m.SetEdns0(1232, do)
	}
	if q.Option(tagCode) != nil && u.view != public {
		ts.With(&dns.EDNS0_LOCAL{Code: tagCode, Data: []byte{2}})(m)
	}
	switch {
	case u.conduct == fails:
		return failure(m, dns.RcodeServerFailure)
	case u.conduct == refuses || !within(q.Name, u.zone):
		return failure(m, dns.RcodeRefused)
	}
	for name := q.Name; name != "" && within(name, u.zone); {
		part := u.lookUp(name, q, do)
		l := links(part, name)[0]
		heldBack := u.conduct == validates && !q.Msg.CheckingDisabled && within(name, bogusZones...) && (q.Type != dns.TypeDS || !isApex(name))
		if heldBack {
			return failure(m, dns.RcodeServerFailure)
		}
		if isError(l.rcode) {
			return failure(m, l.rcode)
		}
		m.Answer, name = append(m.Answer, l.records...), l.target
		if l.target == "" {
			m.Rcode, m.Ns, m.Extra, m.Authoritative = l.rcode, part.Ns, append(part.Extra, m.Extra...), part.Authoritative
		}
	}
	switch u.conduct {
	case forges:
		swapAddresses(m)
	case damages:
		damage(m)
	}
	return m
}

// lookUp returns a message, without OPT, whose first link is about name.
func (u *upstream) lookUp(name string, q testnet.Query, do bool) *dns.Msg {
	query := new(dns.Msg).SetQuestion(name, q.Type)
	if u.view == isolated || u.view == private && (slices.Contains(insideNames, name) || within(name, privateZones...)) {
		m := inside().Answer(query)
		m.Authoritative = true
		if len(m.Ns) == 0 {
			m.Ns, m.Extra = testnet.Records(parent(name)+" NS ns.internal."), testnet.Records("ns.internal. A 10.0.0.53")
		}
		return m
	}
	if m := blocked(name, q); m != nil && u.view == filtering {
		return m
	}
	var source testnet.Source = ts.World()
	if name == u.zone && isApex(name) {
		source = ts.World().Only(name) // which lacks the zone's DS
	}
	m := source.Reply(testnet.Query{Msg: query.SetEdns0(1232, do)})
	m.Extra = nil
	return m
}

func blocked(name string, q testnet.Query) *dns.Msg {
	m := &dns.Msg{Ns: testnet.Records(name + " SOA filter. filter. 1 60 60 60 60")}
	switch {
	case slices.Contains(blockedAsAbsent, name):
		m.Rcode = dns.RcodeNameError
	case slices.Contains(blockedAsRefused, name), slices.Contains(refusedIfTagged, name) && q.Option(tagCode) != nil:
		m.Rcode = dns.RcodeRefused
	case !slices.Contains(blockedAsZero, name):
		return nil
	case q.Type == dns.TypeA:
		m.Answer, m.Ns = testnet.Records(name+" A 0.0.0.0"), nil
	}
	return m
}

func failure(m *dns.Msg, rcode int) *dns.Msg {
	testnet.Drop(m, "", 0).Rcode = rcode
	return m
}

// damage is not testnet.Damage, which would mend a signature that it has damaged before.
func damage(m *dns.Msg) {
	for _, rr := range testnet.Find(m, "", dns.TypeRRSIG) {
		rr.(*dns.RRSIG).Inception--
	}
}

func swapAddresses(m *dns.Msg) {
	for _, rr := range m.Answer {
		if a, ok := rr.(*dns.A); ok {
			a.A = forgedAddress
		}
	}
}

func stripping(u *upstream) bool { return u.conduct == strips }

// about is the reply to a query with DO.
func (u *upstream) about(name string, qtype uint16, edits ...ts.Edit) []link {
	query := ts.Query(name+" "+dns.Type(qtype).String(), edits...)
	return links(u.Reply(testnet.Query{Msg: query, Name: name, Type: qtype}), name)
}

// proves reports whether its reply about a name is the true one, with good signatures.
func (u *upstream) proves(name string, qtype uint16, edits ...ts.Edit) bool {
	if u.conduct == dead || u.conduct == damages || qtype == dns.TypeDS && name == u.zone {
		return false
	}
	l := u.about(name, qtype, edits...)[0]
	return l.signed && l.isTrue(qtype)
}
