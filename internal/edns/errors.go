package edns

import (
	"strings"

	"github.com/miekg/dns"
)

// Errors returns the extended errors among the options (RFC 8914).
func Errors(options []dns.EDNS0) (found []*dns.EDNS0_EDE) {
	for _, o := range options {
		if ede, ok := o.(*dns.EDNS0_EDE); ok {
			found = append(found, ede)
		}
	}
	return found
}

// AddErrors puts extended errors on the reply to request, if that has EDNS.
// Their text gives way before the reply's records do (RFC 8914 §3).
func AddErrors(reply, request *dns.Msg, size int, errs []*dns.EDNS0_EDE) {
	if len(errs) == 0 || request.IsEdns0() == nil {
		return
	}
	opt := reply.IsEdns0()
	if opt == nil {
		opt = NewOPT(DO(request), nil)
		reply.Extra = append(reply.Extra, opt)
	}
	const overhead = 6 // code, length and INFO-CODE
	compressed := *reply
	compressed.Compress = true
	room := size - compressed.Len()
	if room < 0 {
		room = size / 4 // truncated anyway; leave the question its place
	}
	// Every code that fits comes before any text.
	errs = errs[:min(len(errs), room/overhead)]
	room -= overhead * len(errs)
	for _, ede := range errs {
		text := strings.ToValidUTF8(ede.ExtraText[:min(room, len(ede.ExtraText))], "")
		opt.Option = append(opt.Option, &dns.EDNS0_EDE{InfoCode: ede.InfoCode, ExtraText: text})
		room -= len(text)
	}
}

// Reject returns the reply to request that has only an rcode and, under EDNS, its reason.
func Reject(request *dns.Msg, rcode int, code uint16, reason string) *dns.Msg {
	reply := new(dns.Msg).SetRcode(request, rcode)
	reply.RecursionAvailable = true
	AddErrors(reply, request, dns.MinMsgSize, []*dns.EDNS0_EDE{{InfoCode: code, ExtraText: reason}})
	return reply
}
