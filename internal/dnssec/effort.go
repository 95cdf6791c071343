package dnssec

import (
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
)

// Gate makes costly queries take turns, so that they leave processor time for the rest.
type Gate interface {
	// Enter waits for a turn at checking a signature of zone. It fails when the query's time is up.
	Enter(zone dnsname.Name) *fault.Failure
	Leave()
	// Charge pays for work on a zone's data, in the units of limits.Work.
	Charge(zone dnsname.Name, work int) *fault.Failure
}

// What work costs, in the units of limits.Work.
const (
	workPerEffort = 288
	// So many octets are packed or hashed, and so many keys compared with a signature, for one unit.
	octetsPerWork, comparisonsPerWork = 32, 256
)

func (c *Checker) charge(zone dnsname.Name, work int) *fault.Failure {
	if c.Gate == nil {
		return nil
	}
	return c.Gate.Charge(zone, work)
}

// effort is roughly what a check with the key costs, in checks with P-256.
func (k *Key) effort() int {
	const rsa2048 = 4 + 1 + 3 + 256 // RDATA, with the exponent 65537
	switch algorithm := k.Algorithm(); {
	case algorithm == MLDSA44:
		return 1 // in spite of its size: see BenchmarkMLDSA44
	case algorithm == dns.ECDSAP384SHA384, algorithm == dns.ED448, len(k.rdata) > rsa2048:
		return 8
	}
	return 1
}

// spendCheck pays for one check. Past the query's free effort it takes a turn, which lasts until endTurn.
func (c *Checker) spendCheck(zone dnsname.Name, effort int) *fault.Failure {
	switch {
	case c.Failed >= limits.FailedChecks:
		return fault.Spent(zone, limits.FailedChecks, fault.FailedChecks)
	case c.Checks >= limits.SignatureChecks:
		return fault.Spent(zone, limits.SignatureChecks, fault.SignatureChecks)
	}
	if failure := c.charge(zone, effort*workPerEffort); failure != nil {
		return failure
	}
	c.effort += effort
	if c.effort > limits.FreeEffort && c.Gate != nil && !c.inTurn {
		if failure := c.Gate.Enter(zone); failure != nil {
			return failure
		}
		c.inTurn = true
	}
	c.Checks++
	return nil
}

func (c *Checker) endTurn() {
	if c.inTurn {
		c.inTurn = false
		c.Gate.Leave()
	}
}
