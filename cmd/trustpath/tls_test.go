package main

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"io"
	stdlog "log"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	_ "github.com/coredns/coredns/plugin/tls"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

func writePEM(t *testing.T, kind string, der []byte) string {
	return ts.WriteFile(t, "file.pem", string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
}

// newCertificate writes a self-signed certificate for resolver.test, and its key.
func newCertificate(t *testing.T) (certFile, keyFile string) {
	public, private, err := ed25519.GenerateKey(nil)
	ts.Check(t, err)
	template := &x509.Certificate{DNSNames: []string{"resolver.test"}, NotAfter: time.Now().Add(time.Hour)}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	ts.Check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	ts.Check(t, err)
	return writePEM(t, "CERTIFICATE", cert), writePEM(t, "PRIVATE KEY", key)
}

func TestEncryptedServers(t *testing.T) {
	cert, key := newCertificate(t)
	other, _ := newCertificate(t)
	for _, scheme := range []string{"tls", "https"} {
		t.Run(scheme, func(t *testing.T) {
			s := ts.Listen(t, world(), world()).Start(ts.BlockFor(scheme+"://.:PORT", "tls "+cert+" "+key, "chain", ts.Forward))
			fill := strings.NewReplacer("SCHEME", scheme, "PORT", s.Port, "CERT", cert, "OTHER", other).Replace
			r := newRig(t, world())
			r.lookup = func(context.Context, string, string) ([]netip.Addr, error) {
				return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
			}
			for line, chain := range map[string]string{
				"@SCHEME://resolver.test:PORT -tls-ca CERT":                                  "used",
				"@SCHEME://resolver.test/ -p PORT -tls-ca CERT -nochain":                     "off",
				"@SCHEME://127.0.0.1:PORT -tls-ca CERT -tls-servername resolver.test":        "used",
				"@SCHEME://127.0.0.1%resolver.test:PORT -tls-ca CERT":                        "used",
				"@127.0.0.1 -p PORT +SCHEME +tls-ca=CERT +tls-hostname=resolver.test +notcp": "used",
			} {
				rep := r.report(fill("big.example.com TXT " + line))
				inTheClear := slices.ContainsFunc(slices.Concat(rep.Setup.Queries, rep.Lookup.Queries), func(q query) bool { return q.Transport != scheme })
				if rep.State != secure || rep.Chain != chain || rep.Server != scheme+"://"+s.Addr || inTheClear {
					t.Errorf("%s: got %+v", line, rep)
				}
			}
			for line, want := range map[string]string{
				"@SCHEME://resolver.test:PORT -tls-ca OTHER":                          "with -tls-ca",
				"@SCHEME://127.0.0.1:PORT -tls-ca CERT":                               "with -tls-servername",
				"@SCHEME://resolver.test:PORT -tls-ca CERT -tls-servername evil.test": "with -tls-servername",
			} {
				code, out, _ := r.run(fill("www.example.com " + line))
				contains(t, out, want)
				if code != exitUnreachable {
					t.Errorf("%s: exit %d", line, code)
				}
			}
			if len(r.link.Queries()) > 0 {
				t.Errorf("plain DNS carried %v", r.link.Queries())
			}
		})
	}
}

func TestEachSchemeHasItsPort(t *testing.T) {
	for text, want := range map[string]string{"dns://127.0.0.1": "127.0.0.1:53", "TLS://[::1]": "[::1]:853", "https://127.0.0.1/q": "127.0.0.1:443"} {
		var e endpoint
		ts.Check(t, e.parse(text))
		if got, err := e.resolve(t.Context(), system{}); err != nil || got.String() != want {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
}

func TestAWebServerIsNoResolver(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/page", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "<html>") })
	mux.Handle("/moved", http.RedirectHandler("/page", http.StatusTemporaryRedirect))
	mux.HandleFunc("/short", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", dnsMessage)
		_, _ = io.WriteString(w, "x")
	})
	server := httptest.NewUnstartedServer(mux)
	server.Config.ErrorLog = stdlog.New(io.Discard, "", 0)
	server.StartTLS()
	defer server.Close()
	cert := writePEM(t, "CERTIFICATE", server.Certificate().Raw)
	for path, want := range map[string]string{
		"": "HTTP status 404 for /dns-query", "/page": `"text/html", not a DNS message`, "/moved": "HTTP status 307", "/short": "overflow",
	} {
		code, out, _ := newRig(t, world()).run("www.example.com -tls-ca " + cert + " @" + server.URL + path)
		contains(t, out, want)
		if code != exitUnreachable {
			t.Errorf("%s: exit %d", path, code)
		}
	}
}
