// Command demo shows the three plugins at work, against a signed hierarchy of
// its own. All its traffic stays on loopback.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	stdlog "log"
	"os"
	"os/signal"
	"strconv"
	"syscall"
	"text/tabwriter"
)

const usage = `usage: demo [-serve] [-port PORT]

Starts CoreDNS with the three plugins in front of a signed hierarchy of its own,
sends it some queries, and prints what came back. All traffic stays on loopback.

`

const exitFailure, exitUsage = 1, 2

type options struct {
	serve bool
	port  string // empty for any free one
}

func main() {
	stdlog.SetOutput(io.Discard)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	code := run(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(code)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	o, err := parseArgs(args, stdout)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	} else if err != nil {
		fmt.Fprintf(stderr, "demo: %v; -h lists the flags\n", err)
		return exitUsage
	}
	if err := show(ctx, stdout, o); err != nil {
		fmt.Fprintln(stderr, "demo:", err)
		return exitFailure
	}
	return 0
}

// parseArgs has a flag set of its own, because CoreDNS and its libraries add their flags to the global one.
func parseArgs(args []string, help io.Writer) (o options, err error) {
	flags := flag.NewFlagSet("demo", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&o.serve, "serve", false, "stay up afterwards with a status page, and print dig, trustpath and delv commands to try")
	setPort := func(text string) error {
		port, err := strconv.ParseUint(text, 10, 16)
		if err != nil || port == 0 {
			return errors.New("want a port from 1 to 65535")
		}
		o.port = strconv.FormatUint(port, 10)
		return nil
	}
	flags.Func("port", "listen on this `PORT` of 127.0.0.1 (default any free one)", setPort)
	flags.Func("p", "short for -port `PORT`", setPort)
	err = flags.Parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprint(help, usage)
		flags.SetOutput(help)
		flags.PrintDefaults()
	case err == nil && flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	return o, err
}

func show(ctx context.Context, out io.Writer, o options) error {
	s, err := newStage(o)
	defer s.close()
	if err != nil {
		return err
	}
	// Its keys run out while the other scenes play.
	night, err := s.beforeOutage()
	if err != nil {
		return err
	}
	scenes := []func(context.Context) ([]row, error){
		s.verdicts, s.postQuantum, s.forgery, s.strippingResolver, s.firstLookups, s.chainReply, s.signal, night.breakTLD,
	}
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WHAT\tQUESTION\tREPLY\tDETAIL")
	for _, scene := range scenes {
		rows, err := scene(ctx)
		if err != nil {
			return err
		}
		for _, r := range rows {
			fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", r.what, r.question, r.reply, r.detail)
		}
	}
	if err := table.Flush(); err != nil || !o.serve {
		return err
	}
	return s.serve(ctx, out)
}
