//go:build cluster && linux

package cluster

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

const (
	ourRepository, ourTag = "registry.test/coredns-trustchain", "trustchain-v1.2.3"
	ourRoot, stockRoot    = "images/ours", "images/stock"
)

// image is an unpacked container image.
type image struct {
	root   string
	Config struct {
		User, WorkingDir string
		Entrypoint       []string
	}
}

type images struct{ ours, stock image }

// find returns nil for a name that no registry would have.
func (i *images) find(name string) *image {
	switch {
	case name == ourRepository+":"+ourTag:
		return &i.ours
	case strings.Contains(name, "coredns/coredns:"):
		return &i.stock
	}
	return nil
}

// unpackImages reads the OCI archive with tar, which shares no code with what wrote it.
func unpackImages(c *cluster) *images {
	t := c.t
	c.sh(`mkdir -p images/layout ` + ourRoot + ` && tar -xf "` + built + `/image.tar" -C images/layout`)
	type descriptor struct{ Digest string }
	blob := func(d descriptor) string { return "images/layout/blobs/" + strings.Replace(d.Digest, ":", "/", 1) }
	var manifest struct {
		Manifests, Layers []descriptor
		Config            descriptor
	}
	for file := "images/layout/index.json"; manifest.Layers == nil; file = blob(manifest.Manifests[0]) {
		ts.Check(t, json.Unmarshal([]byte(read(t, c.dir, file)), &manifest))
	}
	for _, layer := range manifest.Layers {
		c.sh("tar -xzf " + blob(layer) + " --xattrs --xattrs-include='*' -C " + ourRoot)
	}
	ours := image{root: filepath.Join(c.dir, ourRoot)}
	ts.Check(t, json.Unmarshal([]byte(read(t, c.dir, blob(manifest.Config))), &ours))

	// No real authority would sign the public resolver's certificate.
	roots := filepath.Join(ours.root, "etc/ssl/certs/ca-certificates.crt")
	ts.Check(t, os.WriteFile(roots, []byte(read(t, roots)+c.certificate), 0o644))

	// The stock image differs from ours in its binary.
	stock := ours
	stock.root = filepath.Join(c.dir, stockRoot)
	c.sh("mkdir " + stockRoot + ` && cp "` + built + `/stock" ` + stockRoot + "/coredns && cp --attributes-only --preserve=mode,xattr " + ourRoot + "/coredns " + stockRoot)
	return &images{ours: ours, stock: stock}
}
