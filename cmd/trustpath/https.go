package main

import (
	"bytes"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"mime"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/netip"
	"sync/atomic"

	"github.com/miekg/dns"
)

const dnsMessage = "application/dns-message"

// https is DNS over HTTPS (RFC 8484). It uses no proxy and follows no redirect, so every query meets the same server.
type https struct {
	url  string
	http *http.Transport
}

func newHTTPS(server netip.AddrPort, url string, config *tls.Config) transport {
	return &https{url: url, http: &http.Transport{
		TLSClientConfig: config, ForceAttemptHTTP2: true,
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, server.String())
		},
	}}
}

func (h *https) exchange(ctx context.Context, query *dns.Msg, _ bool) (*dns.Msg, bool, error) {
	wire, err := query.Pack()
	if err != nil {
		return nil, false, err
	}
	clear(wire[:2]) // the ID (RFC 8484 §4.1)
	var handshake atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(conn httptrace.GotConnInfo) { handshake.Store(!conn.Reused) }})
	wire, err = h.post(ctx, wire)
	if err != nil {
		return nil, handshake.Load(), err
	}
	reply := new(dns.Msg)
	if err := reply.Unpack(wire); err != nil {
		return nil, handshake.Load(), err
	}
	reply.Id = query.Id
	return reply, handshake.Load(), nil
}

func (h *https) post(ctx context.Context, wire []byte) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, bytes.NewReader(wire))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", dnsMessage)
	request.Header.Set("Accept", dnsMessage)
	response, err := h.http.RoundTrip(request)
	if err != nil {
		return nil, explainCertificate(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("HTTP status %d for %s", response.StatusCode, request.URL.Path)
	}
	if kind, _, _ := mime.ParseMediaType(response.Header.Get("Content-Type")); kind != dnsMessage {
		return nil, fmt.Errorf("the reply for %s is %.40q, not a DNS message", request.URL.Path, kind)
	}
	return io.ReadAll(io.LimitReader(response.Body, dns.MaxMsgSize))
}

func (h *https) close() { h.http.CloseIdleConnections() }
