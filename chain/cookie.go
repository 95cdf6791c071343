package chain

import (
	"context"
	crand "crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/dchest/siphash"
	"github.com/miekg/dns"

	"github.com/corednstrustchain/coredns-trustchain/internal/corefile"
	"github.com/corednstrustchain/coredns-trustchain/internal/dnssec"
	"github.com/corednstrustchain/coredns-trustchain/internal/textfile"
)

// The layout of RFC 9018 §4, as offsets into the option.
const (
	clientCookieEnd = 8
	timestampAt     = 12
	hashAt          = 16
	cookieEnd       = 24

	cookieVersion = 1
	// How far a cookie's time may lie behind and ahead of ours (RFC 9018 §4.3).
	cookieLife, cookieSkew = time.Hour, 5 * time.Minute

	// pollEvery is how soon a changed secret file is seen.
	pollEvery = 5 * time.Second
)

type secret [16]byte

// cookies makes and checks server cookies (RFC 7873, RFC 9018).
type cookies struct {
	now     func() time.Time
	file    *textfile.Watched[[]secret] // nil for random secrets
	secrets atomic.Pointer[[]secret]    // the file's
}

// seed is the source of the random secrets. It outlives a reload, and so do clients' cookies.
var seed = crand.Text()

// secretsAt returns the secrets for a cookie with this timestamp. The first signs.
func (c *cookies) secretsAt(timestamp uint32) []secret {
	if secrets := c.secrets.Load(); secrets != nil {
		return *secrets
	}
	// A new one each day (RFC 7873 §7.1).
	digest := sha256.Sum256(binary.BigEndian.AppendUint32([]byte(seed), timestamp/(24*60*60)))
	return []secret{secret(digest[:len(secret{})])}
}

func (s secret) sign(head []byte, client netip.Addr) []byte {
	hash := siphash.Hash(binary.LittleEndian.Uint64(s[:8]), binary.LittleEndian.Uint64(s[8:]), slices.Concat(head, client.Unmap().AsSlice()))
	return binary.LittleEndian.AppendUint64(nil, hash)
}

// answer returns the cookie for the reply, and whether the client's own proves its address.
func (c *cookies) answer(option *dns.EDNS0_COOKIE, client netip.Addr) (reply *dns.EDNS0_COOKIE, valid bool, err error) {
	got, err := hex.DecodeString(option.Cookie)
	if size := len(got); err != nil || size != clientCookieEnd && (size < 16 || size > 40) { // RFC 7873 §5.2.2
		return nil, false, errors.New("the COOKIE option is not 8, or 16 to 40, octets long")
	}
	now := uint32(c.now().Unix())
	fresh := binary.BigEndian.AppendUint32(append(slices.Clone(got[:clientCookieEnd]), cookieVersion, 0, 0, 0), now)
	fresh = append(fresh, c.secretsAt(now)[0].sign(fresh, client)...)
	return &dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: hex.EncodeToString(fresh)}, c.valid(got, client), nil
}

func (c *cookies) valid(cookie []byte, client netip.Addr) bool {
	if len(cookie) != cookieEnd || cookie[clientCookieEnd] != cookieVersion || !client.IsValid() {
		return false
	}
	timestamp := binary.BigEndian.Uint32(cookie[timestampAt:])
	if ahead := dnssec.Until(c.now(), timestamp); ahead < -cookieLife || ahead > cookieSkew {
		return false
	}
	return slices.ContainsFunc(c.secretsAt(timestamp), func(s secret) bool {
		return subtle.ConstantTimeCompare(s.sign(cookie[:hashAt], client), cookie[hashAt:]) == 1
	})
}

func (c *cookies) useFile(path string) (err error) {
	c.file, err = textfile.Watch(path, parseSecrets)
	if err == nil {
		c.secrets.Store(new(c.file.Value))
	}
	return err
}

// watch keeps the secrets up to date until the context ends.
func (c *cookies) watch(ctx context.Context) {
	corefile.Every(ctx, pollEvery, func(context.Context) { c.poll() })
}

func (c *cookies) poll() {
	if c.file == nil {
		return
	}
	if changed, err := c.file.Poll(); err != nil {
		log.Errorf("Keeping the old cookie secrets: %v", err)
	} else if changed {
		c.secrets.Store(new(c.file.Value))
		log.Infof("Read new cookie secrets from %s", c.file.Path())
	}
}

// maxSecrets bounds the work for a wrong cookie. A rotation needs two.
const maxSecrets = 16

// parseSecrets never quotes the file: a mistyped secret is still one.
func parseSecrets(path, text string) (secrets []secret, err error) {
	for i, line := range strings.Split(text, "\n") {
		if at := strings.IndexAny(line, "#;"); at >= 0 {
			line = line[:at]
		}
		raw, err := hex.DecodeString(strings.TrimSpace(line))
		switch {
		case err == nil && len(raw) == 0:
		case err != nil || len(raw) != len(secret{}):
			return nil, fmt.Errorf(`%s:%d: want 32 hex digits, as "openssl rand -hex 16" prints`, path, i+1)
		case len(secrets) == maxSecrets:
			return nil, fmt.Errorf("%s:%d: more than %d secrets", path, i+1, maxSecrets)
		default:
			secrets = append(secrets, secret(raw))
		}
	}
	if len(secrets) == 0 {
		return nil, fmt.Errorf("%s: no secret found", path)
	}
	return secrets, nil
}
