package testserver

import "testing"

func TestALocalizedCorefileNamesNoOtherHost(t *testing.T) {
	const shown = ". {\n  dnssecvalidate {\n    proofs_from tls://192.0.2.1%dns.example\n  }\n  forward . 192.0.2.2 192.0.2.3 {\n    force_tcp\n  }\n}\n"
	const want = ".:PORT {\nbind 127.0.0.1\n  dnssecvalidate {\n    proofs_from UPSTREAM\n  }\n  forward . UPSTREAM {\n    force_tcp\n  }\n}\n"
	if got := Localize(shown); got != want {
		t.Errorf("got\n%s", got)
	}
}
