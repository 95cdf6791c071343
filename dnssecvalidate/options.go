package dnssecvalidate

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/plugin/forward"

	"github.com/corednstrustchain/coredns-trustchain/internal/anchor"
	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnsname"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/exempt"
	"github.com/corednstrustchain/coredns-trustchain/internal/limits"
	"github.com/corednstrustchain/coredns-trustchain/internal/status"
	"github.com/corednstrustchain/coredns-trustchain/internal/validator"
)

// settings is what the directive says.
type settings struct {
	zones         corefile.Zones
	config        validator.Config
	chain         bool
	proofs        *forward.Forward // nil without proofs_from
	exemptions    *exempt.List
	statePath     string          // empty unless rollovers are followed
	statusAddress *status.Address // nil without a status page
}

func parse(c *caddy.Controller, now func() time.Time) (*settings, error) {
	s := &settings{chain: true, exemptions: exempt.NewList(now, log), config: validator.Config{Log: log, Now: now, Reuse: limits.Reuse, StaleKeys: limits.StaleKeys, Guess: true, Capacity: limits.Capacity}}
	// Anchors are read last: which of them can be used depends on the other options.
	var sources []func(*anchor.Store) error
	later := func(option string, add func(*anchor.Store) error) {
		line := c.Dispenser
		sources = append(sources, func(store *anchor.Store) error {
			if err := add(store); err != nil {
				return line.Errf("%s: %v", option, err)
			}
			return nil
		})
	}
	var err error
	s.zones, err = corefile.ParseStrict(c,
		corefile.Option{Usage: "trust_anchor RECORD", Min: 1, Max: corefile.Many, Repeatable: true, Set: func(args []string) error {
			later("trust_anchor", func(store *anchor.Store) error { return store.AddRecord(strings.Join(args, " ")) })
			return nil
		}},
		corefile.Option{Usage: "trust_anchor_file FILE...", Min: 1, Max: corefile.Many, Repeatable: true, Set: func(args []string) error {
			for _, file := range args {
				later("trust_anchor_file", func(store *anchor.Store) error { return store.AddFile(corefile.Path(c, file)) })
			}
			return nil
		}},
		corefile.Option{Usage: "anchor_state FILE", Min: 1, Max: 1, Set: func(args []string) error {
			s.statePath = corefile.Path(c, args[0])
			if args[0] == "" {
				return errors.New("the file's name is empty")
			}
			return nil
		}},
		corefile.Option{Usage: "insecure ZONES... [until TIME]", Min: 1, Max: corefile.Many, Repeatable: true, Set: func(args []string) error {
			return s.exemptions.Add(corefile.Line(c), args)
		}},
		corefile.Option{Usage: "insecure_file FILE...", Min: 1, Max: corefile.Many, Repeatable: true, Set: func(args []string) error {
			for _, file := range args {
				if err := s.exemptions.AddFile(corefile.Path(c, file)); err != nil {
					return err
				}
			}
			return nil
		}},
		corefile.Option{Usage: "disable_algorithms ALGORITHM...", Min: 1, Max: corefile.Many, Repeatable: true, Set: s.disable},
		corefile.Option{Usage: "require_algorithms ALGORITHM...", Min: 1, Max: corefile.Many, Repeatable: true, Set: s.require},
		corefile.Option{Usage: "status [ADDRESS]", Max: 1, Set: func(args []string) error {
			address, err := status.ParseAddress(args...)
			s.statusAddress = &address
			return err
		}},
		corefile.Option{Usage: "permissive", Set: func([]string) error { s.config.Permissive = true; return nil }},
		corefile.Option{Usage: "proofs_from TO...", Min: 1, Max: corefile.Many, Set: func(args []string) (err error) {
			s.proofs, err = parseProofs(c, args)
			return err
		}},
		corefile.Option{Usage: "stale_keys on|off|DURATION", Min: 1, Max: 1, Set: func(args []string) (err error) {
			s.config.StaleKeys, err = parsePeriod(args[0], limits.StaleKeys)
			return err
		}},
		corefile.Option{Usage: "aggressive_nsec on|off|DURATION [wildcards]", Min: 1, Max: 2, Set: s.reuse},
		corefile.Switch("guess_keys", "on", &s.config.Guess),
		corefile.Switch("chain", "auto", &s.chain),
		corefile.Number("capacity ENTRIES", 1, math.MaxInt32, &s.config.Capacity),
		corefile.Option{Usage: "validation_time TIME", Min: 1, Max: 1, Set: func(args []string) (err error) {
			s.config.SignatureTime, err = corefile.Time(args[0])
			return err
		}},
	)
	if err != nil {
		return nil, err
	}
	s.config.Anchors = anchor.NewStore(anchor.Reader{Algorithms: s.config.Algorithms, Now: now}, log)
	for _, add := range sources {
		if err := add(s.config.Anchors); err != nil {
			return nil, err
		}
	}
	root := s.config.Anchors.Points()[dnsname.Root].Trusted
	if !slices.ContainsFunc(root, func(ds dnssec.DS) bool { return s.config.Algorithms.Supports(ds.Algorithm) }) {
		return nil, c.Err("disable_algorithms leaves the root zone without a trust anchor")
	}
	return s, s.prepareStart(c)
}

func (s *settings) reuse(args []string) (err error) {
	s.config.Reuse, err = parsePeriod(args[0], limits.Reuse)
	if err != nil || len(args) == 1 {
		return err
	}
	if s.config.Reuse == 0 {
		return fmt.Errorf("off reuses nothing, so %q has no place after it", args[1])
	}
	s.config.Wildcards = true
	return corefile.OneOf(args[1], "wildcards")
}

// parsePeriod reads "on|off|DURATION".
func parsePeriod(word string, on time.Duration) (time.Duration, error) {
	switch d, err := time.ParseDuration(word); {
	case word == "on":
		return on, nil
	case word == "off":
		return 0, nil
	case err != nil || d < time.Second:
		return 0, fmt.Errorf("unknown value %q; want on, off, or a duration of a second or more such as 30s", word)
	default:
		return d, nil
	}
}

func (s *settings) disable(args []string) error {
	algorithms, err := parseAlgorithms(args)
	s.config.Algorithms.Disabled = append(s.config.Algorithms.Disabled, algorithms...)
	return cmp.Or(err, s.checkRequired())
}

func (s *settings) require(args []string) error {
	algorithms, err := parseAlgorithms(args)
	s.config.Algorithms.Required = append(s.config.Algorithms.Required, algorithms...)
	return cmp.Or(err, s.checkRequired())
}

// checkRequired refuses a requirement that would protect nothing.
func (s *settings) checkRequired() error {
	for _, algorithm := range s.config.Algorithms.Required {
		if !s.config.Algorithms.Supports(algorithm) {
			return fmt.Errorf("algorithm %d is required, and is disabled or not one of %s", algorithm, supportedAlgorithms())
		}
	}
	return nil
}

func parseAlgorithms(args []string) (algorithms []uint8, _ error) {
	for _, arg := range args {
		algorithm, err := anchor.ParseAlgorithm(arg)
		if err != nil {
			return nil, fmt.Errorf("%w, nor one of %s", err, supportedAlgorithms())
		}
		algorithms = append(algorithms, algorithm)
	}
	return algorithms, nil
}

func supportedAlgorithms() string {
	var names []string
	for number := range uint8(math.MaxUint8) {
		if (dnssec.Algorithms{}).Supports(number) {
			names = append(names, dnssec.AlgorithmName(number))
		}
	}
	return strings.Join(names, ", ")
}
