package test

import (
	"crypto/ed25519"
	crand "crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/pb"
	"github.com/coredns/coredns/plugin/pkg/doh"
	"github.com/miekg/dns"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	ts "github.com/corednstrustchain/coredns-trustchain/internal/testkit/testserver"
)

// certificate is a self-signed one for localhost.
type certificate struct {
	file, directive string
	roots           *x509.CertPool
}

func newCertificate(t *testing.T) certificate {
	public, private, err := ed25519.GenerateKey(nil)
	ts.Check(t, err)
	template := &x509.Certificate{DNSNames: []string{"localhost"}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(crand.Reader, template, template, public, private)
	ts.Check(t, err)
	key, err := x509.MarshalPKCS8PrivateKey(private)
	ts.Check(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	c := certificate{file: ts.WriteFile(t, "cert.pem", string(text)), roots: x509.NewCertPool()}
	c.directive = "tls " + c.file + " " + ts.WriteFile(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})))
	c.roots.AppendCertsFromPEM(text)
	return c
}

type exchangeFunc func(t *testing.T, addr string, config *tls.Config, query *dns.Msg) *dns.Msg

func TestEveryVerifiedTransportGetsTheWholeChain(t *testing.T) {
	cert := newCertificate(t)
	for scheme, exchange := range map[string]exchangeFunc{
		"dns": overStream("tcp"), "tls": overStream("tcp-tls"), "quic": overQUIC, "grpc": overGRPC,
		"https":  overHTTP(func(c *tls.Config) http.RoundTripper { return &http.Transport{TLSClientConfig: c} }),
		"https3": overHTTP(func(c *tls.Config) http.RoundTripper { return &http3.Transport{TLSClientConfig: c} }),
	} {
		for _, validate := range []string{ts.Validate, ""} {
			t.Run(scheme, func(t *testing.T) {
				s := ts.NewUpstream(t).Start(ts.BlockFor(scheme+"://.:PORT", cert.directive, "chain", validate, ts.Forward))
				config := &tls.Config{RootCAs: cert.roots, ServerName: "localhost"}
				expectChain(t, exchange(t, s.Addr, config.Clone(), ts.Query(deep, from("."))), deepPath[3], deepPath...)
				reply := exchange(t, s.Addr, config, ts.Query("big.example.com TXT", from(".")))
				expectChain(t, reply, deepPath[1], deepPath[:2]...)
				if reply.Truncated || len(reply.Answer) != 13 {
					t.Errorf("the large answer is cut:\n%v", reply)
				}
			})
		}
	}
}

func overStream(network string) exchangeFunc {
	return func(t *testing.T, addr string, config *tls.Config, query *dns.Msg) *dns.Msg {
		reply, _, err := (&dns.Client{Net: network, TLSConfig: config, Timeout: time.Minute}).Exchange(query, addr)
		ts.Check(t, err)
		return reply
	}
}

func overHTTP(transport func(*tls.Config) http.RoundTripper) exchangeFunc {
	return func(t *testing.T, addr string, config *tls.Config, query *dns.Msg) *dns.Msg {
		request, err := doh.NewRequest(http.MethodPost, addr, "localhost", query)
		ts.Check(t, err)
		client := &http.Client{Transport: transport(config)}
		defer client.CloseIdleConnections()
		response, err := client.Do(request)
		ts.Check(t, err)
		defer response.Body.Close()
		wire, err := io.ReadAll(response.Body)
		ts.Check(t, err)
		return unpack(t, wire)
	}
}

func overQUIC(t *testing.T, addr string, config *tls.Config, query *dns.Msg) *dns.Msg {
	config.NextProtos = []string{"doq"}
	conn, err := quic.DialAddr(t.Context(), addr, config, nil)
	ts.Check(t, err)
	defer func() { ts.Check(t, conn.CloseWithError(0, "")) }()
	stream, err := conn.OpenStreamSync(t.Context())
	ts.Check(t, err)
	_, err = stream.Write(dnsserver.AddPrefix(pack(t, query)))
	ts.Check(t, errors.Join(err, stream.Close()))
	wire, err := io.ReadAll(stream)
	ts.Check(t, err)
	return unpack(t, wire[2:])
}

func overGRPC(t *testing.T, addr string, config *tls.Config, query *dns.Msg) *dns.Msg {
	conn, err := grpc.NewClient(addr, grpc.WithTransportCredentials(credentials.NewTLS(config)))
	ts.Check(t, err)
	defer conn.Close()
	packet, err := pb.NewDnsServiceClient(conn).Query(t.Context(), &pb.DnsPacket{Msg: pack(t, query)})
	ts.Check(t, err)
	return unpack(t, packet.GetMsg())
}

func pack(t *testing.T, m *dns.Msg) []byte {
	wire, err := m.Pack()
	ts.Check(t, err)
	return wire
}

func unpack(t *testing.T, wire []byte) *dns.Msg {
	m := new(dns.Msg)
	ts.Check(t, m.Unpack(wire))
	return m
}
