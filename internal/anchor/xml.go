package anchor

import (
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// keyDigest is one KeyDigest element: its attributes and children by lower-case name.
type keyDigest struct {
	line   int
	values map[string]string
}

// parseXML reads IANA's root-anchors.xml (RFC 7958 §2.1).
func parseXML(text string) ([]entry, error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	// The text is UTF-8 by now, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	var (
		digests []keyDigest
		zone    string
		content strings.Builder
	)
	for {
		token, err := decoder.Token()
		line, _ := decoder.InputPos()
		if errors.Is(err, io.EOF) {
			return xmlEntries(zone, digests)
		}
		if err != nil {
			return nil, &lineError{line, err}
		}
		switch token := token.(type) {
		case xml.StartElement:
			content.Reset()
			if strings.EqualFold(token.Name.Local, "KeyDigest") {
				digest := keyDigest{line: line, values: map[string]string{}}
				for _, attr := range token.Attr {
					digest.values[strings.ToLower(attr.Name.Local)] = strings.TrimSpace(attr.Value)
				}
				digests = append(digests, digest)
			}
		case xml.CharData:
			content.Write(token)
		case xml.EndElement:
			name, value := strings.ToLower(token.Name.Local), strings.TrimSpace(content.String())
			content.Reset()
			switch {
			case name == "zone" && zone != "":
				return nil, errorAt(line, "a second Zone element")
			case name == "zone":
				zone = value
			case len(digests) > 0:
				digests[len(digests)-1].values[name] = value
			}
		}
	}
}

func xmlEntries(zone string, digests []keyDigest) ([]entry, error) {
	var entries []entry
	for _, d := range digests {
		if zone == "" {
			return nil, errorAt(d.line, "the Zone element is missing")
		}
		e, err := newEntry(d.line, zone, dns.TypeDS, []string{d.values["keytag"], d.values["algorithm"], d.values["digesttype"], d.values["digest"]})
		if err != nil {
			return nil, err
		}
		e.From, err = d.date("validFrom")
		if err != nil {
			return nil, err
		}
		e.Until, err = d.date("validUntil")
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

func (d keyDigest) date(attribute string) (time.Time, error) {
	text, ok := d.values[strings.ToLower(attribute)]
	if !ok {
		return time.Time{}, nil
	}
	date, err := time.Parse(time.RFC3339, strings.ToUpper(text))
	if err != nil {
		return date, errorAt(d.line, "%s %.40q is not a time such as 2024-07-18T00:00:00+00:00", attribute, text)
	}
	return date, nil
}
