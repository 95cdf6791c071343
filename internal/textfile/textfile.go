// Package textfile reads the small text files that operators give us, however
// their editor saved them, and notices when they change.
package textfile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// MaxSize is far above any real anchor or secret file.
const MaxSize = 1 << 20

// Read returns a file's text as UTF-8 with LF line ends.
func Read(path string) (string, error) { return ReadUpTo(path, MaxSize) }

// ReadUpTo is Read for a file that may have this many bytes.
func ReadUpTo(path string, limit int) (string, error) {
	raw, err := readRaw(path, limit)
	return Decode(raw), err
}

func readRaw(path string, limit int) ([]byte, error) {
	// Opening a pipe would block for good.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s: not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err != nil {
		return nil, err
	}
	if len(raw) > limit {
		return nil, fmt.Errorf("%s: larger than %d MB", path, limit>>20)
	}
	return raw, nil
}

// plain maps other line ends, and what pasting and concatenating leave behind.
var plain = strings.NewReplacer(
	"\r\n", "\n", "\r", "\n",
	"\u00a0", " ", "\u202f", " ",
	"\ufeff", "", "\u200b", "", "\x1a", "",
)

// colour is what grep or a pager leaves in output that was saved from a terminal.
var colour = regexp.MustCompile(`\x1b\[[0-9;]*[mK]`)

// Decode reads UTF-8, UTF-16, and UTF-32 with a byte-order mark. Other
// encodings can differ only in comments, where the damage does no harm.
func Decode(raw []byte) string {
	// The decoders replace what they cannot read, and never fail.
	text, _, _ := transform.Bytes(decoderFor(raw), raw)
	return plain.Replace(string(colour.ReplaceAll(text, nil)))
}

func decoderFor(raw []byte) transform.Transformer {
	// Without a mark, go by the NUL: these formats start with ASCII and hold none.
	switch nul := bytes.IndexByte(raw[:min(2, len(raw))], 0); {
	case bytes.HasPrefix(raw, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(raw, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM).NewDecoder()
	case nul == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case nul == 1:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	}
	return unicode.BOMOverride(unicode.UTF8.NewDecoder())
}
