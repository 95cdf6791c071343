// Command coredns is stock CoreDNS with dnssecvalidate, chain and keytagsignal added.
package main

import (
	"cmp"
	"flag"
	"fmt"
	"log"
	"os"
	"runtime/debug"

	"github.com/coredns/caddy"
	_ "github.com/coredns/coredns/core/plugin" // every stock plugin
	"github.com/coredns/coredns/coremain"
	clog "github.com/coredns/coredns/plugin/pkg/log"

	_ "github.com/corednstrustchain/coredns-trustchain/plugin"
)

// version is set with -ldflags "-X main.version=v1.2.3". Without that, it is what Go recorded.
var version string

func main() {
	if info, ok := debug.ReadBuildInfo(); ok {
		version = cmp.Or(version, info.Main.Version)
	}
	caddy.AppVersion += " trustchain-" + cmp.Or(version, "(devel)")
	checking := flag.Bool("check", false, "Check the Corefile and the files that it names, start nothing, and exit with 0 or 1")
	files := flag.String("files", "", "With -check, a `directory` whose files stand in for those of the same name that the Corefile gives by absolute path")
	flag.Parse()
	if *files != "" && !*checking {
		fmt.Fprintln(os.Stderr, "-files works only with -check")
		os.Exit(1)
	}
	if *checking {
		if err := runCheck(*files); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	enlargeStacks()
	coremain.Run()
}

func runCheck(dir string) error {
	if flag.NArg() > 0 {
		return fmt.Errorf("extra command line arguments: %s; name the Corefile with -conf", flag.Args())
	}
	clog.SetOutput(os.Stdout)
	log.SetFlags(coremain.LogFlags)
	// Without a Corefile, CoreDNS would fall back on a built-in one, which would pass.
	if flag.Lookup("conf").Value.String() == "" {
		if err := flag.Set("conf", caddy.DefaultConfigFile); err != nil {
			return err
		}
	}
	input, err := caddy.LoadCaddyfile(serverType)
	if err != nil {
		return err
	}
	files, err := standInsFrom(dir)
	if err != nil {
		return err
	}
	if err := check(input, files); err != nil {
		return err
	}
	fmt.Println(input.Path(), "is valid")
	return nil
}
