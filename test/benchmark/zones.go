package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/testkit/testnet"
)

// usage is a name from each zone and, with denials, a missing one too, so that every cache fills.
type usage struct {
	// The zones are asked for in batches. The CPU figure is about the last.
	zones, batch int
	denials      bool
	algorithm    uint8
}

// zonesTable overfills the caches in three ways: with the most zones, and with a tenth as many whose keys are larger.
func (r *rig) zonesTable(most int) table {
	t := table{title: "signed zones in use", columns: []string{"MB", "stock CoreDNS, MB", "MB over stock", "µs for a new zone"}, steady: true}
	tenth, algorithms := most/10, map[uint8]string{dns.ECDSAP256SHA256: "P-256", dns.RSASHA256: "RSA-2048", testnet.MLDSA44: "ML-DSA-44"}
	for _, u := range []usage{
		{tenth, tenth, false, dns.ECDSAP256SHA256}, {10 * tenth, tenth, true, dns.ECDSAP256SHA256},
		{tenth, tenth, true, dns.RSASHA256}, {tenth, tenth, true, testnet.MLDSA44},
	} {
		name := fmt.Sprint(u.zones, " with ", algorithms[u.algorithm])
		if u.denials {
			name += ", a denial from each"
		}
		t.rows = append(t.rows, row{name: name, run: func() ([]float64, error) {
			world := manyZones(u.zones, u.algorithm)
			memory, cpu, err1 := r.useZones(r.subjects()[0], world, u)
			stock, _, err2 := r.useZones(r.subjects()[1], world, u)
			return []float64{memory, stock, memory - stock, cpu}, errors.Join(err1, err2)
		}})
	}
	return t
}

// manyZones share their keys, which saves time here and nothing in the server: it parses each zone's for itself.
func manyZones(count int, algorithm uint8) *testnet.World {
	keys := keyPair(algorithm)
	zones := []testnet.Zone{{Name: "com."}}
	for i := range count {
		zones = append(zones, testnet.Zone{Name: fmt.Sprintf("z%d.com.", i), Records: hosts(1), Keys: keys})
	}
	return testnet.MustNew(time.Now(), zones...)
}

func keyPair(algorithm uint8) []*testnet.Key {
	return []*testnet.Key{testnet.NewKey(algorithm, testnet.KSK), testnet.NewKey(algorithm, testnet.ZSK)}
}

func (r *rig) useZones(s subject, world *testnet.World, u usage) (memory, cpu float64, err error) {
	link, up, err := listen(world)
	if err != nil {
		return 0, 0, err
	}
	defer link.Close()
	server, err := s.program(up).Start(r.dir, serverCore...)
	if err != nil {
		return 0, 0, err
	}
	defer server.Stop()
	for first := 0; first < u.zones; first += u.batch {
		l := load{format: "h0.z%d.com.", rcode: "NOERROR", first: first, distinct: u.batch, queries: u.batch}
		cpu, err = l.cpuPerQuery(server)
		if err != nil {
			return 0, 0, err
		}
		if !u.denials {
			continue
		}
		l.format, l.rcode = "missing.z%d.com.", "NXDOMAIN"
		_, err = l.cpuPerQuery(server)
		if err != nil {
			return 0, 0, err
		}
	}
	memory, err = peakMemory(server)
	return memory, cpu, err
}
