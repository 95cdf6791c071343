package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sync/errgroup"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/edns"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/embedded"
	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// One client in chainEvery asks over TCP for the chain from the root.
const crowdClients, chainEvery = 16, 4

// crowdKinds come by turns, so that the caches are all full at once. Each name of a kind has a zone of its own.
var crowdKinds = []struct{ format, ours, stock string }{
	{"h0.signed%d.com.", "NOERROR AD", "NOERROR"},
	{"h0.rsa%d.com.", "NOERROR AD", "NOERROR"},
	{"h0.bogus%d.com.", "SERVFAIL", "NOERROR"},
	{"missing.signed%d.com.", "NXDOMAIN AD", "NXDOMAIN"},
}

// crowdTable overfills every cache: keys, signatures, ranges, failures, the stock cache and our notes on it.
func (r *rig) crowdTable(each int, profiles string) table {
	run := func() ([]float64, error) {
		link, u, err := listen(crowdWorld(each))
		if err != nil {
			return nil, err
		}
		defer link.Close()
		ours, err := r.crowdMemory(crowd{each: each, validates: true}, u, profiles)
		if err != nil {
			return nil, err
		}
		stock, err := r.crowdMemory(crowd{each: each}, u, profiles)
		return []float64{ours, stock, ours - stock}, err
	}
	return table{
		title: "every cache full", columns: []string{"MB", "stock CoreDNS, MB", "MB over stock"}, steady: true,
		rows: []row{{name: fmt.Sprint(each, " each of signed, RSA, bogus and missing names, with CHAIN clients"), run: run}},
	}
}

// crowdWorld shares keys among its zones, as manyZones does.
func crowdWorld(each int) *testnet.World {
	p256, rsa := keyPair(dns.ECDSAP256SHA256), keyPair(dns.RSASHA256)
	zones := []testnet.Zone{{Name: "com."}}
	for i := range each {
		zones = append(zones,
			testnet.Zone{Name: fmt.Sprintf("signed%d.com.", i), Records: hosts(1), Keys: p256},
			testnet.Zone{Name: fmt.Sprintf("rsa%d.com.", i), Records: hosts(1), Keys: rsa},
			testnet.Zone{Name: fmt.Sprintf("bogus%d.com.", i), Records: hosts(1), Keys: p256, Fault: testnet.BadSignature})
	}
	return testnet.MustNew(time.Now(), zones...)
}

// crowdMemory is a server's peak under the load. If profiles names a directory, its heap and its metrics go there.
func (r *rig) crowdMemory(c crowd, u upstream, profiles string) (float64, error) {
	name, lines := "stock", ""
	if c.validates {
		name, lines = "trustchain", allThree
	}
	pages := map[string]string{}
	if profiles != "" {
		for _, p := range []struct{ plugin, path, suffix string }{{"pprof", "/debug/pprof/heap?gc=1", ".heap"}, {"prometheus", "/metrics", ".metrics"}} {
			port, err := embedded.FreePort()
			if err != nil {
				return 0, err
			}
			lines += "\n" + p.plugin + " 127.0.0.1:" + port
			pages[filepath.Join(profiles, name+p.suffix)] = "http://127.0.0.1:" + port + p.path
		}
	}
	server, err := r.ours(name, lines).program(u).Start(r.dir, serverCore...)
	if err != nil {
		return 0, err
	}
	defer server.Stop()
	if err := c.ask(server.Addr); err != nil {
		return 0, fmt.Errorf("%s: %w", name, err)
	}
	peak, err := peakMemory(server)
	for file, url := range pages {
		err = cmp.Or(err, download(url, file))
	}
	return peak, err
}

func download(url, file string) error {
	reply, err := http.Get(url)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err != nil {
		return err
	}
	return os.WriteFile(file, body, 0o644)
}

// crowd is so many names of each kind, for a server that validates or does not.
type crowd struct {
	each      int
	validates bool
}

// ask fails unless nearly every name gets its verdict, and its chain if one is due: refusing takes no memory.
func (c crowd) ask(addr string) error {
	var next, amiss atomic.Int64
	total := int64(c.each * len(crowdKinds))
	clients, ctx := errgroup.WithContext(context.Background())
	for i := range crowdClients {
		clients.Go(func() error {
			client := crowdClient{addr: addr, chains: i%chainEvery == 0}
			defer client.hangUp()
			for n := next.Add(1) - 1; n < total && ctx.Err() == nil; n = next.Add(1) - 1 {
				if err := c.check(&client, int(n)); err != nil && amiss.Add(1) > total/100 {
					return fmt.Errorf("more than 1%% of the names went amiss, such as %w", err)
				}
			}
			return nil
		})
	}
	return clients.Wait()
}

func (c crowd) check(client *crowdClient, n int) error {
	kind := crowdKinds[n%len(crowdKinds)]
	name, want := fmt.Sprintf(kind.format, n/len(crowdKinds)), kind.stock
	if c.validates {
		want = kind.ours
	}
	reply, err := client.ask(name)
	switch {
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case embedded.Verdict(reply) != want:
		return fmt.Errorf("%s: got %s, want %s", name, embedded.Verdict(reply), want)
	case client.chains && reply.AuthenticatedData && len(testnet.Find(reply, "", dns.TypeDNSKEY)) == 0:
		return fmt.Errorf("%s: no chain came", name)
	}
	return nil
}

// crowdClient keeps its connection, as a CHAIN client does.
type crowdClient struct {
	addr   string
	chains bool
	conn   *dns.Conn
}

func (c *crowdClient) ask(name string) (_ *dns.Msg, err error) {
	if !c.chains {
		return embedded.Exchange("udp", c.addr, edns.Query(name, dns.TypeA))
	}
	client := dns.Client{Net: "tcp", Timeout: 2 * limits.WallTime}
	if c.conn == nil {
		c.conn, err = client.Dial(c.addr)
		if err != nil {
			return nil, err
		}
	}
	reply, _, err := client.ExchangeWithConn(edns.Query(name, dns.TypeA, edns.Chain(dnsname.Root)), c.conn)
	if err != nil {
		c.hangUp()
	}
	return reply, err
}

func (c *crowdClient) hangUp() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}
