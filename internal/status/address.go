package status

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

// DefaultAddress is where status listens when it is given none.
const DefaultAddress = "localhost:9154"

// Address is where a page listens. Equal addresses share a page.
type Address struct {
	ip   netip.Addr // the zero value stands for every interface
	port uint16
}

// ParseAddress reads the arguments of "status [ADDRESS]". The host may not be
// a name other than localhost, because this server may be the one to resolve it.
func ParseAddress(args ...string) (Address, error) {
	text := DefaultAddress
	if len(args) > 0 {
		text = strings.Join(args, " ")
	}
	host, portText, err := net.SplitHostPort(text)
	if err != nil || len(args) > 1 {
		return Address{}, fmt.Errorf("%q is not an address such as %s or [::1]:9154", text, DefaultAddress)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return Address{}, fmt.Errorf("the port of %q is not a number from 0 to 65535", text)
	}
	a := Address{port: uint16(port)}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	if host == "" {
		return a, nil
	}
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return Address{}, fmt.Errorf("the host of %q is neither localhost nor an IP address", text)
	}
	// Go listens on every interface for 0.0.0.0 and for ::, in both families.
	ip = ip.Unmap()
	if !ip.IsUnspecified() {
		a.ip = ip
	}
	return a, nil
}

func (a Address) String() string {
	if !a.ip.IsValid() {
		return fmt.Sprint(":", a.port)
	}
	return netip.AddrPortFrom(a.ip, a.port).String()
}
