package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"

	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

func (e endpoint) encrypted() bool { return e.scheme == overTLS || e.scheme == overHTTPS }

// trustFile replaces the system's certificate authorities.
func (e *endpoint) trustFile(path string) error {
	text, err := textfile.Read(path)
	if err != nil {
		return err
	}
	e.roots = x509.NewCertPool()
	if !e.roots.AppendCertsFromPEM([]byte(text)) {
		return fmt.Errorf("%s: no certificate in PEM form", path)
	}
	return nil
}

// checkTLS refuses settings that would have no effect, so that nobody takes plain DNS for encrypted.
func (e endpoint) checkTLS() error {
	if !e.encrypted() && (e.tlsName != "" || e.roots != nil) {
		return errors.New("-tls-servername and -tls-ca need a tls:// or https:// server")
	}
	_, err := url.Parse("https://server" + e.path)
	if bad, ok := errors.AsType[*url.Error](err); ok {
		return fmt.Errorf("the server's path %q: %w", e.path, bad.Err)
	}
	return nil
}

func (e endpoint) connectEncrypted(server netip.AddrPort) transport {
	name, _, _ := strings.Cut(cmp.Or(e.tlsName, e.host), "%") // no certificate names an IPv6 zone
	config := &tls.Config{ServerName: name, RootCAs: e.roots}
	if e.scheme == overTLS {
		return newTLS(server, config)
	}
	authority := strings.TrimSuffix(net.JoinHostPort(name, strconv.Itoa(int(server.Port()))), ":443")
	return newHTTPS(server, "https://"+authority+cmp.Or(e.path, "/dns-query"), config)
}

// explainCertificate adds the flag that mends a refused certificate. It comes first, for a long remark is clipped.
func explainCertificate(err error) error {
	if _, ok := errors.AsType[x509.HostnameError](err); ok {
		return fmt.Errorf("give the certificate's name with -tls-servername: %w", err)
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("if you trust the server's certificate authority, name it with -tls-ca: %w", err)
	}
	return err
}
