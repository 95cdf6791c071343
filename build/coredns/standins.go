package main

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"slices"

	"github.com/coredns/caddy/caddyfile"
	clog "github.com/coredns/coredns/plugin/pkg/log"
)

// standIns are the paths of local files, by name, that take the place of those which a pod will have mounted.
type standIns map[string]string

func standInsFrom(dir string) (standIns, error) {
	if dir == "" {
		return nil, nil
	}
	// A relative path would be taken from the Corefile's root.
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, fmt.Errorf("-files: %w", err)
	}
	files := standIns{}
	for _, entry := range entries {
		if !entry.IsDir() {
			files[entry.Name()] = filepath.Join(dir, entry.Name())
		}
	}
	return files, nil
}

func (s standIns) replace(tokens []caddyfile.Token) []caddyfile.Token {
	tokens = slices.Clone(tokens)
	for i, token := range tokens {
		if local, found := s[path.Base(token.Text)]; found && path.IsAbs(token.Text) {
			clog.Infof("Reading %s in place of %s", local, token.Text)
			tokens[i].Text = local
		}
	}
	return tokens
}
