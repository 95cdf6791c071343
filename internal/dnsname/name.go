// Package dnsname holds domain names in canonical form (RFC 4034 §6.2), where
// letter case and escapes cannot make one name look like two.
package dnsname

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

// Name is an uncompressed, lower-case name in wire format. The zero value is no name.
type Name string

// Root is the name ".".
const Root Name = "\x00"

const (
	maxName  = 255
	maxLabel = 63
)

// Parse reads a name in presentation format (RFC 1035 §5.1). The final dot is optional.
//
// miekg/dns's packer reads \256 as \000, and can lose a label that has an
// escape after a multi-byte character.
func Parse(text string) (Name, error) {
	if text == "." {
		return Root, nil
	}
	var buf [maxName]byte
	wire, ok := buf[:0], text != ""
	for rest := text; ok && rest != ""; {
		wire, rest, ok = appendLabel(wire, rest)
	}
	if !ok || len(wire) >= maxName {
		return "", fmt.Errorf("%.255q is not a domain name", strings.Clone(text))
	}
	Fold(wire)
	return Name(append(wire, 0)), nil
}

// appendLabel packs the first label of text, and returns what follows its dot.
func appendLabel(wire []byte, text string) (_ []byte, rest string, ok bool) {
	start, at := len(wire), 0
	for wire = append(wire, 0); at < len(text) && text[at] != '.'; at++ {
		c := text[at]
		if c == '\\' {
			at++
			if at == len(text) {
				return nil, "", false
			}
			c = text[at]
			if '0' <= c && c <= '9' {
				digits := text[at:min(at+3, len(text))]
				octet, err := strconv.ParseUint(digits, 10, 8)
				if err != nil || len(digits) < 3 {
					return nil, "", false
				}
				c, at = byte(octet), at+2
			}
		}
		wire = append(wire, c)
	}
	size := len(wire) - start - 1
	wire[start] = byte(size)
	return wire, text[min(at+1, len(text)):], 0 < size && size <= maxLabel
}

// MustParse is Parse for names in the program's source.
func MustParse(text string) Name {
	name, err := Parse(text)
	if err != nil {
		panic(err)
	}
	return name
}

// FromWire reads data that holds exactly one uncompressed name.
func FromWire(data []byte) (Name, error) {
	if len(data) > maxName {
		return "", errors.New("the name is longer than 255 octets")
	}
	for at := 0; at < len(data); at += 1 + int(data[at]) {
		switch {
		case data[at] > maxLabel:
			return "", errors.New("the name is compressed or has an over-long label")
		case data[at] == 0 && at < len(data)-1:
			return "", errors.New("data follows the name")
		case data[at] == 0:
			folded := []byte(string(data))
			Fold(folded)
			return Name(folded), nil
		}
	}
	return "", errors.New("the name has no end")
}

// Fold lowers the case of a wire-format name in place. No length octet is a letter.
func Fold(wire []byte) {
	for i, c := range wire {
		if 'A' <= c && c <= 'Z' {
			wire[i] = c + 'a' - 'A'
		}
	}
}

// String is the presentation format, with everything unprintable escaped.
func (n Name) String() string {
	text, _, err := dns.UnpackDomainName([]byte(n), 0)
	if err != nil {
		return ""
	}
	return text
}

// Label is the leftmost label, unescaped.
func (n Name) Label() string {
	if n == "" {
		return ""
	}
	return string(n[1 : 1+n[0]])
}

// Parent drops the leftmost label. The root is its own parent.
func (n Name) Parent() Name {
	if len(n) <= len(Root) {
		return n
	}
	return n[1+n[0]:]
}

// Child prepends a lower-case label. It reports false if there is no room for it.
func (n Name) Child(label string) (Name, bool) {
	if label == "" || len(label) > maxLabel || 1+len(label)+len(n) > maxName {
		return "", false
	}
	return Name(string(rune(len(label))) + label + string(n)), true
}

// Labels counts the labels, without the root's.
func (n Name) Labels() int {
	count := 0
	for ; len(n) > 1; n = n.Parent() {
		count++
	}
	return count
}

// Ancestor keeps the given number of labels, counted from the root.
func (n Name) Ancestor(labels int) Name {
	for extra := n.Labels() - labels; extra > 0; extra-- {
		n = n.Parent()
	}
	return n
}

// Toward is the child of n on the way to a descendant.
func (n Name) Toward(descendant Name) Name { return descendant.Ancestor(n.Labels() + 1) }

// Within reports whether n is zone or lies below it.
func (n Name) Within(zone Name) bool {
	if zone == "" {
		return false
	}
	for len(n) > len(zone) {
		n = n.Parent()
	}
	return n == zone
}

// Below reports whether n lies strictly below zone.
func (n Name) Below(zone Name) bool { return len(n) > len(zone) && n.Within(zone) }

// Rebase replaces the ancestor from by to, as a DNAME does (RFC 6672 §2.2).
// It reports false if the result is too long.
func (n Name) Rebase(from, to Name) (Name, bool) {
	moved := n[:len(n)-len(from)] + to
	return moved, len(moved) <= maxName
}

// Common is the deepest name that both a and b are within.
func Common(a, b Name) Name {
	if a == "" || b == "" {
		return ""
	}
	for a != b {
		if len(a) > len(b) {
			a = a.Parent()
		} else {
			b = b.Parent()
		}
	}
	return a
}

// Compare orders names as RFC 4034 §6.1 does. No name comes before all others.
func Compare(a, b Name) int {
	if a == "" || b == "" {
		return cmp.Compare(a, b)
	}
	// The labels just below the common ancestor decide.
	var lastA, lastB string
	for a != b {
		if len(a) > len(b) {
			lastA, a = a.Label(), a.Parent()
		} else {
			lastB, b = b.Label(), b.Parent()
		}
	}
	return cmp.Compare(lastA, lastB)
}

var plain = regexp.MustCompile(`^(([a-z0-9_-]+\.)+|\d+/\d+\.(\d+\.)+in-addr\.arpa\.)$`)

// Plain reports whether a Corefile would read the name as it is printed. That includes those of RFC 2317.
// A stranger chooses the names that fail, and "insecure com#.evil.example." would exempt all of com.
func (n Name) Plain() bool { return plain.MatchString(n.String()) }
