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
	// Opening a pipe would block for good.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s: not a regular file", path)
	}
	f, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer f.Close()
	raw, err := io.ReadAll(io.LimitReader(f, int64(limit)+1))
	if err != nil {
		return "", err
	}
	if len(raw) > limit {
		return "", fmt.Errorf("%s: larger than %d MB", path, limit>>20)
	}
	return Decode(raw), nil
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

// Watched is a file's parsed content, kept up to date by Poll. It compares
// content, not times, so a swapped symlink counts as a change.
type Watched[T any] struct {
	Value T // from the last good version

	path    string
	parse   func(path, text string) (T, error)
	seen    string // the last text, good or bad
	problem string // the last read error
}

// Watch reads and parses a file.
func Watch[T any](path string, parse func(path, text string) (T, error)) (*Watched[T], error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	value, err := parse(path, text)
	if err != nil {
		return nil, err
	}
	return &Watched[T]{Value: value, path: path, parse: parse, seen: text}, nil
}

// Path is the file's name.
func (w *Watched[T]) Path() string { return w.path }

// Poll reads the file again. A bad version leaves Value as it was, and is reported once.
func (w *Watched[T]) Poll() (changed bool, err error) {
	text, err := Read(w.path)
	if err != nil {
		if err.Error() == w.problem {
			return false, nil
		}
		w.problem = err.Error()
		return false, err
	}
	if w.problem = ""; text == w.seen {
		return false, nil
	}
	w.seen = text
	value, err := w.parse(w.path, text)
	if err != nil {
		return false, err
	}
	w.Value = value
	return true, nil
}
