package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/trust"
)

const usage = `usage: trustpath [FLAGS] [@SERVER] NAME [TYPE]

Validates NAME through a resolver, and draws its chain of trust.
SERVER is HOST, HOST:PORT, [IPV6]:PORT, tls://HOST or https://HOST/PATH. By default it is
the first in /etc/resolv.conf. NAME may also be a URL or an IP address. TYPE is A by default.
As with dig, the arguments may come in any order, and +tcp, +tls and +https work.
Exit status: 0 secure, 1 insecure, 2 usage, 3 bogus, 4 unreachable.

`

// errPrinted says that the command line asked for the help or the version, and has had it.
var errPrinted = errors.New("nothing more to do")

// options is the command line.
type options struct {
	server endpoint
	question

	json, dot, tcp, noChain, version bool

	anchors    *anchor.Store
	exemptions []trust.Exemption
	warnings   []string // about -insecure
	algorithms dnssec.Algorithms
	at         time.Time // when signatures are judged
}

func parseArgs(args []string, sys system) (*options, error) {
	o := &options{at: sys.now()}
	var files, records []string
	flags := o.flags(&files, &records)
	words, err := parseInterleaved(flags, splitAttached(args))
	if errors.Is(err, flag.ErrHelp) {
		fmt.Fprint(sys.stdout, usage)
		flags.SetOutput(sys.stdout)
		flags.PrintDefaults()
		return nil, errPrinted
	} else if err != nil {
		return nil, fmt.Errorf("%w; -h lists the flags", err)
	}
	if o.version {
		fmt.Fprintln(sys.stdout, "trustpath", buildVersion())
		return nil, errPrinted
	}
	for _, warning := range o.warnings {
		fmt.Fprintln(sys.stderr, "trustpath: -insecure:", warning)
	}
	if o.json && o.dot {
		return nil, errors.New("choose one of -json and -dot")
	}
	if err := o.readWords(words); err != nil {
		return nil, err
	}
	if err := o.server.checkTLS(); err != nil {
		return nil, err
	}
	o.tcp = o.tcp || o.server.encrypted()
	if err := o.readAnchors(files, records, sys.stdin); err != nil {
		return nil, err
	}
	if o.server.host == "" {
		o.server.host, err = firstNameserver(sys.resolvConf)
	}
	return o, err
}

func (o *options) flags(files, records *[]string) *flag.FlagSet {
	flags := flag.NewFlagSet("trustpath", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&o.json, "json", false, "print JSON")
	flags.BoolVar(&o.dot, "dot", false, "print a graph for Graphviz")
	flags.BoolVar(&o.tcp, "tcp", false, "send every query over TCP")
	flags.BoolVar(&o.noChain, "nochain", false, "do not try CHAIN")
	flags.BoolVar(&o.version, "version", false, "print the version")
	flags.Func("t", "the `TYPE` to ask for", o.setType)
	flags.Func("c", "the `CLASS`, which must be IN", checkClass)
	flags.Func("q", "the `NAME` to ask for, exactly as written", o.setName)
	flags.Func("x", "ask for the PTR record of an IP `ADDRESS`", o.setAddress)
	flags.StringVar(&o.server.tlsName, "tls-servername", "", "the `NAME` in the server's certificate (default its HOST)")
	flags.Func("tls-ca", "check the server's certificate against those in a PEM `FILE`, not the system's", o.server.trustFile)
	flags.Func("p", "the server's `PORT`, unless @SERVER has one (default 53, 853 for TLS, 443 for HTTPS)", func(text string) (err error) {
		o.server.port, err = parsePort(text)
		return err
	})
	flags.Func("anchors", "read trust anchors from `FILE`, or from standard input if it is -; repeatable", func(path string) error {
		*files = append(*files, path)
		return nil
	})
	flags.Func("anchor", "trust one DS or DNSKEY `RECORD`; repeatable", func(record string) error {
		*records = append(*records, record)
		return nil
	})
	flags.Func("insecure", "exempt `ZONE` from validation; repeatable", o.addExemption)
	flags.Func("disable", "treat `ALGORITHM` as unsupported; repeatable", func(text string) error {
		algorithm, err := anchor.ParseAlgorithm(text)
		o.algorithms.Disabled = append(o.algorithms.Disabled, algorithm)
		return err
	})
	flags.Func("time", "judge signatures as of `TIME` (RFC 3339)", func(text string) (err error) {
		o.at, err = time.Parse(time.RFC3339, text)
		if err != nil {
			return errors.New("want a time such as 2027-01-31T12:00:00Z")
		}
		return nil
	})
	return flags
}

// addExemption reads a zone as the Corefile does. A slip gets a warning: it exempts nothing that was not named.
func (o *options) addExemption(text string) error {
	if _, err := dnsname.Parse(text); err != nil {
		return err
	}
	exemptions, warnings, err := exempt.Parse([]string{text})
	o.warnings = append(o.warnings, warnings...)
	if err != nil {
		o.warnings = append(o.warnings, err.Error())
	}
	for _, x := range exemptions {
		o.exemptions = append(o.exemptions, trust.Exemption{Zone: x.Zone})
	}
	return nil
}

// parseInterleaved returns the arguments that stand between the flags, or after "--".
func parseInterleaved(flags *flag.FlagSet, args []string) (words []string, err error) {
	var literal []string
	if end := slices.Index(args, "--"); end >= 0 {
		args, literal = args[:end], args[end+1:]
	}
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		if flags.NArg() == 0 {
			return append(words, literal...), nil
		}
		words, args = append(words, flags.Arg(0)), flags.Args()[1:]
	}
}

func (o *options) readWords(words []string) error {
	var question []string
	for _, word := range words {
		server, isServer := strings.CutPrefix(word, "@")
		switch {
		case strings.HasPrefix(word, "+"):
			if err := o.readDigOption(word); err != nil {
				return err
			}
		case !isServer:
			question = append(question, word)
		case o.server.host != "":
			return errors.New("more than one @SERVER")
		default:
			if err := o.server.parse(server); err != nil {
				return fmt.Errorf("server %q: %w", server, err)
			}
		}
	}
	return o.readQuestion(question)
}

// silent drops log lines: the report says the same in its place.
type silent struct{}

func (silent) Infof(string, ...any)    {}
func (silent) Warningf(string, ...any) {}
func (silent) Errorf(string, ...any)   {}
