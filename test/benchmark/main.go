// Command benchmark measures our binary beside stock CoreDNS, Unbound and Knot
// Resolver, on loopback. It runs from the top of the checkout, on Linux with two
// cores or more. docs/performance.md gives the method.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	stdlog "log"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

// options is the command line.
type options struct {
	parts, only, binary, chart, profiles string
	rounds, zones, names                 int
	day                                  time.Duration
}

func main() {
	var o options
	flag.StringVar(&o.parts, "parts", allParts, "measure these `parts`, in this order")
	flag.StringVar(&o.only, "run", "", "of those parts, measure only the rows that match this `pattern`")
	flag.StringVar(&o.binary, "binary", "", "measure this `file` in place of a fresh build")
	flag.StringVar(&o.chart, "chart", "", "also draw the results into this SVG `file`")
	flag.IntVar(&o.rounds, "rounds", 3, "for cpu and cores, report the median of this many runs")
	flag.IntVar(&o.zones, "zones", 100000, "for memory, the largest number of zones")
	flag.IntVar(&o.names, "names", 30000, "for memory, the number of names of each kind that fill every cache")
	flag.StringVar(&o.profiles, "profiles", "", "after those names, write each server's heap profile and metrics into this `directory`")
	flag.DurationVar(&o.day, "day", time.Minute, "for day, how long the clients ask")
	flag.Parse()
	stdlog.SetOutput(io.Discard)
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "benchmark:", err)
		os.Exit(1)
	}
}

func run(o options) error {
	if o.rounds < 1 || o.zones < 10 || o.names < 1 || o.day < time.Second {
		return errors.New("the least that can be measured is -rounds 1, -zones 10, -names 1 and -day 1s")
	}
	if o.profiles != "" {
		if err := os.MkdirAll(o.profiles, 0o755); err != nil {
			return err
		}
	}
	r := newRig()
	defer r.close()
	tables, err := r.choose(o)
	if err != nil {
		return err
	}
	if err := r.prepare(o.binary); err != nil {
		return err
	}
	for _, t := range tables {
		if err := t.measure(o.rounds); err != nil {
			return err
		}
	}
	if o.chart == "" {
		return nil
	}
	return os.WriteFile(o.chart, draw(tables), 0o644)
}

const allParts = "lookup,day,cpu,memory,cores"

// choose returns the tables and rows that the command line asks for.
func (r *rig) choose(o options) (tables []table, err error) {
	wanted, err := regexp.Compile(o.only)
	if err != nil {
		return nil, err
	}
	parts := map[string][]table{
		"lookup": {r.lookupTable(), r.proofsTable()}, "day": r.dayTables(o.day), "cpu": {r.cpuTable()},
		"memory": {r.zonesTable(o.zones), r.crowdTable(o.names, o.profiles)}, "cores": {coresTable()},
	}
	for name := range strings.SplitSeq(o.parts, ",") {
		if parts[name] == nil {
			return nil, fmt.Errorf("-parts: %q is not one of %s, or is given twice", name, allParts)
		}
		for _, t := range parts[name] {
			t.rows = slices.DeleteFunc(t.rows, func(w row) bool { return !wanted.MatchString(w.name) })
			if len(t.rows) > 0 {
				tables = append(tables, t)
			}
		}
		delete(parts, name)
	}
	if len(tables) == 0 {
		return nil, fmt.Errorf("-run: no row of %s matches %q", o.parts, o.only)
	}
	return tables, nil
}

// table is workloads that share a unit.
type table struct {
	title   string
	columns []string
	rows    []row
	charted bool
	// steady figures hardly vary, or take long, and are measured once.
	steady bool
}

type row struct {
	name string
	// run measures each column once, so that the subjects take turns.
	run    func() ([]float64, error)
	values []float64
}

// measure prints the table in Markdown, row by row.
func (t table) measure(rounds int) error {
	if t.steady {
		rounds = 1
	}
	fmt.Printf("\n| %s | %s |\n|---|%s\n", t.title, strings.Join(t.columns, " | "), strings.Repeat("--:|", len(t.columns)))
	for i := range t.rows {
		w, runs := &t.rows[i], make([][]float64, len(t.columns))
		for range rounds {
			values, err := w.run()
			if err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
			for column, value := range values {
				runs[column] = append(runs[column], value)
			}
		}
		fmt.Printf("| %s |", w.name)
		for _, values := range runs {
			slices.Sort(values)
			w.values = append(w.values, values[rounds/2])
			fmt.Printf(" %.1f |", values[rounds/2])
		}
		fmt.Println()
	}
	return nil
}
