// Package corefile holds what the plugins' set-up has in common: reading a
// directive, checking its place in the build, and running its background work.
package corefile

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	clog "github.com/coredns/coredns/plugin/pkg/log"
)

// Many is an Option's Max when there is none.
const Many = math.MaxInt

// Option is one line that a directive's block may hold.
type Option struct {
	// Usage is the option's name and then its arguments, as the README has them.
	Usage      string
	Min, Max   int // arguments
	Repeatable bool
	Set        func(args []string) error
}

func (o Option) name() string { return strings.Fields(o.Usage)[0] }

// Parse reads "directive [ZONES...] { options }", and returns the zones that it names.
// It warns of a zone that looks like a slip.
func Parse(c *caddy.Controller, options ...Option) (Zones, error) { return parse(c, false, options) }

// ParseStrict is Parse for a plugin that protects its zones. It refuses a slip that would leave names out.
func ParseStrict(c *caddy.Controller, options ...Option) (Zones, error) {
	return parse(c, true, options)
}

func parse(c *caddy.Controller, strict bool, options []Option) (Zones, error) {
	c.Next()
	directive := c.Val()
	var names, seen []string
	for _, o := range options {
		names = append(names, o.name())
	}
	args := c.RemainingArgs()
	// Taken for a zone, it would turn the plugin off for every other name.
	if at := slices.IndexFunc(args, func(arg string) bool { return slices.Contains(names, arg) }); at >= 0 {
		return nil, c.Errf("%s is an option, and belongs on a line of its own between { and }", args[at])
	}
	words, zones, err := parseWords(args)
	if err != nil {
		return nil, c.Err(err.Error())
	}
	for _, slip := range findSlips(c, directive, words, names) {
		if strict && slip.narrows {
			return nil, c.Err(slip.message)
		}
		clog.NewWithPlugin(directive).Warningf("%s: %s", Line(c), slip.message)
	}
	for c.NextBlock() {
		name := c.Val()
		at := slices.Index(names, name)
		if at < 0 {
			return nil, c.Errf("unknown option %q; want %s", name, choices(names))
		}
		option, args := options[at], c.RemainingArgs()
		switch {
		case len(args) < option.Min || len(args) > option.Max:
			return nil, c.Errf("wrong number of arguments; want %q on a line of its own", option.Usage)
		case slices.Contains(seen, name) && !option.Repeatable:
			return nil, c.Errf("%s is given twice", name)
		}
		if err := option.Set(args); err != nil {
			return nil, c.Errf("%s: %v", name, err)
		}
		seen = append(seen, name)
	}
	if c.Next() {
		return nil, c.Errf("unexpected %q; a server block takes one %s, with one block of options", c.Val(), directive)
	}
	return zones, nil
}

// Line is the place that is being read, such as "Corefile:7".
func Line(c *caddy.Controller) string { return fmt.Sprintf("%s:%d", c.File(), c.Line()) }

func choices(names []string) string {
	last := len(names) - 1
	if last == 0 {
		return names[0]
	}
	return strings.Join(names[:last], ", ") + " or " + names[last]
}

// OneOf checks that a value is among the allowed.
func OneOf(value string, allowed ...string) error {
	if !slices.Contains(allowed, value) {
		return fmt.Errorf("unknown value %q; want %s", value, choices(allowed))
	}
	return nil
}

// Switch is the option "name on|off", where on may be another word.
func Switch(name, on string, to *bool) Option {
	return Option{Usage: name + " " + on + "|off", Min: 1, Max: 1, Set: func(args []string) error {
		*to = args[0] == on
		return OneOf(args[0], on, "off")
	}}
}

// Number is an option with one whole number from lowest to highest.
func Number(usage string, lowest, highest int, to *int) Option {
	return Option{Usage: usage, Min: 1, Max: 1, Set: func(args []string) (err error) {
		*to, err = strconv.Atoi(args[0])
		if err != nil || *to < lowest || *to > highest {
			return fmt.Errorf("%q is not a whole number from %d to %d", args[0], lowest, highest)
		}
		return nil
	}}
}

// Time reads an RFC 3339 time.
func Time(text string) (time.Time, error) {
	t, err := time.Parse(time.RFC3339, strings.ToUpper(text))
	// The zero time stands for "not set".
	if err != nil || t.Unix() < 0 {
		return t, fmt.Errorf("%q is not a time such as 2027-01-31T12:00:00Z", text)
	}
	return t, nil
}

// Path resolves a file's name against the root plugin's directory.
func Path(c *caddy.Controller, name string) string {
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(dnsserver.GetConfig(c).Root, name)
}
