// Command image builds the container image with Go alone, and can push it. From the top of a checkout:
//
//	go run -C build/image . -version v1.2.3 -push registry.example/coredns-trustchain:trustchain-v1.2.3
//
// It is a module of its own, so that users of the plugins do not inherit its dependencies.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/google/go-containerregistry/pkg/authn"
	"github.com/google/go-containerregistry/pkg/name"
	"github.com/google/go-containerregistry/pkg/v1/remote"
)

// checkout is the top of the repository, as seen from this module.
const checkout = "../.."

var (
	architectures = []string{"amd64", "arm64"}
	versionForm   = regexp.MustCompile(`^[0-9A-Za-z][0-9A-Za-z.+_-]*$`)
)

type options struct {
	version       string
	architectures []string
	archive       string
	// push is nil if the image is only written.
	push *name.Tag
	date time.Time
}

func main() {
	o, err := parse(os.Args[1:])
	if err != nil {
		fmt.Fprintln(os.Stderr, "build/image:", err)
		os.Exit(2)
	}
	if err := run(checkout, o, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, "build/image:", err)
		os.Exit(1)
	}
}

func parse(args []string) (options, error) {
	flags := flag.NewFlagSet("build/image", flag.ExitOnError)
	version := flags.String("version", "dev", "the `version` that the binaries report")
	arch := flags.String("arch", strings.Join(architectures, ","), "the `processors` to build for")
	archive := flags.String("o", "", "the OCI archive to write; a relative `path` starts at the top of the checkout (default dist/coredns-trustchain_VERSION.oci.tar)")
	push := flags.String("push", "", "also push to this `registry/repository:tag`")
	if err := flags.Parse(args); err != nil {
		return options{}, err
	}
	if flags.NArg() > 0 {
		return options{}, fmt.Errorf("extra arguments %q; -h lists the flags", flags.Args())
	}
	if !versionForm.MatchString(*version) {
		return options{}, fmt.Errorf("%q is no version, such as v1.2.3", *version)
	}
	o := options{
		version:       *version,
		architectures: slices.Compact(slices.Sorted(strings.SplitSeq(*arch, ","))),
		archive:       cmp.Or(*archive, "dist/coredns-trustchain_"+*version+".oci.tar"),
	}
	for _, a := range o.architectures {
		if !slices.Contains(architectures, a) {
			return options{}, fmt.Errorf("-arch takes %s, and not %q", strings.Join(architectures, " and "), a)
		}
	}
	if *push != "" {
		// Without strictness, a name that lacks its registry would go to Docker Hub.
		tag, err := name.NewTag(*push, name.StrictValidation)
		if err != nil {
			return options{}, fmt.Errorf("-push takes REGISTRY/REPOSITORY:TAG: %w", err)
		}
		o.push = &tag
	}
	seconds, err := strconv.ParseInt(cmp.Or(os.Getenv("SOURCE_DATE_EPOCH"), "0"), 10, 64)
	if err != nil {
		return options{}, errors.New("SOURCE_DATE_EPOCH is not a number of seconds")
	}
	o.date = time.Unix(seconds, 0).UTC()
	return o, nil
}

// run builds the image of the checkout at top, and prints where it went, with its digest.
func run(top string, o options, out io.Writer) error {
	work, err := os.MkdirTemp("", "image")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)

	index, err := newIndex(compiler{top: top, work: work, version: o.version}, o)
	if err != nil {
		return err
	}
	digest, err := index.Digest()
	if err != nil {
		return err
	}
	archive, tag := o.archive, "coredns-trustchain:trustchain-"+strings.ReplaceAll(o.version, "+", "_")
	if !filepath.IsAbs(archive) {
		archive = filepath.Join(top, archive)
	}
	if o.push != nil {
		tag = o.push.Name()
	}
	if err := writeArchive(archive, filepath.Join(work, "layout"), index, tag, o.date); err != nil {
		return err
	}
	fmt.Fprintln(out, "wrote", o.archive, digest)
	if o.push == nil {
		return nil
	}
	if err := remote.WriteIndex(o.push, index, remote.WithAuthFromKeychain(authn.DefaultKeychain)); err != nil {
		return fmt.Errorf("pushing to %s: %w", o.push, err)
	}
	fmt.Fprintf(out, "pushed %s@%s\n", o.push, digest)
	return nil
}
