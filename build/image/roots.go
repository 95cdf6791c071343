package main

import (
	"encoding/pem"

	"golang.org/x/crypto/x509roots/fallback/bundle"
)

const rootsNotice = `/etc/ssl/certs/ca-certificates.crt holds root certificates from certdata.txt in Mozilla's NSS,
as the Go module golang.org/x/crypto/x509roots/fallback has them.

That data is subject to the terms of the Mozilla Public License, v. 2.0.
You can obtain a copy of the licence at https://mozilla.org/MPL/2.0/.
`

// roots returns Mozilla's root certificates, as go.mod pins them. The builder's own would differ
// from one machine to the next, and could hold a company's private authority.
func roots() []file {
	var certificates []byte
	for root := range bundle.Roots() {
		// A PEM file cannot say that a root is trusted only in part.
		if root.Constraint == nil {
			certificates = append(certificates, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Certificate})...)
		}
	}
	return []file{
		{name: "etc/ssl/certs/ca-certificates.crt", data: certificates},
		{name: "licenses/ca-certificates.txt", data: []byte(rootsNotice)},
	}
}
