package main

import (
	"slices"

	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/fault"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// resolve comes to a verdict where a server would only pass its upstream's
// reply on: after a refusal, and after an insecure alias that stops short.
func resolve(name dnsname.Name, qtype uint16, ask func(dnsname.Name) validator.Result) validator.Result {
	result := ask(name)
	if result.State == validator.Unchecked {
		refusal := fault.New(fault.ErrorReply, name, name, qtype)
		refusal.Rcode = result.Rcode
		return indeterminateBy(refusal)
	}
	target := looseEnd(result, name, qtype)
	for links := 1; target != ""; links++ {
		if links > limits.AliasLinks {
			return indeterminateBy(fault.Spent(name, limits.AliasLinks, fault.AliasLinks))
		}
		rest := ask(target)
		if refused(rest, qtype) {
			break // as an authoritative server does outside its zones, so the alias stands
		}
		if rest.Failure != nil {
			return rest
		}
		result.Answer, result.Rcode = slices.Concat(result.Answer, rest.Answer), rest.Rcode
		target = looseEnd(rest, target, qtype)
	}
	return result
}

// refused reports whether the server turned down the question, or the same about an alias's target.
func refused(result validator.Result, qtype uint16) bool {
	if f := result.Failure; f != nil {
		return f.Cause == fault.ErrorReply && f.Type == qtype && f.Rcode != dns.RcodeServerFailure
	}
	return result.Rcode != dns.RcodeSuccess && result.Rcode != dns.RcodeNameError
}

func indeterminateBy(failure *fault.Failure) validator.Result {
	return validator.Result{State: validator.Indeterminate, Rcode: dns.RcodeServerFailure, Failure: failure}
}

// looseEnd is the target of an alias of which an insecure result has neither data nor a denial, or no name.
func looseEnd(result validator.Result, name dnsname.Name, qtype uint16) dnsname.Name {
	if result.State != validator.Insecure || result.Rcode != dns.RcodeSuccess {
		return ""
	}
	hops := hopsThrough(dnssec.Group(result.Answer), name, qtype)
	last := hops[len(hops)-1]
	if last.name == name || len(last.sets) > 0 || dnssec.Group(result.Authority).SOA(dnssec.Home(last.name, qtype)) != nil {
		return ""
	}
	return last.name
}
