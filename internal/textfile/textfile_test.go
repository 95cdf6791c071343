package textfile

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestDecode(t *testing.T) {
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		unicode.UTF16(unicode.BigEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for text, want := range map[string]string{
			"":                           "",
			"a":                          "a",
			"a ; é 🔑\n":                  "a ; é 🔑\n",
			"a\r\nb\rc\n":                "a\nb\nc\n",
			"a\u00a0b\u202fc":            "a b c",
			"a\u200bb\n\ufeffc":          "ab\nc",
			"a \x1b[01;31m\x1b[Kb\x1b[m": "a b",
			"a\n\x1a":                    "a\n",
		} {
			raw, err := e.NewEncoder().String(text)
			if got := Decode([]byte(raw)); got != want || err != nil {
				t.Errorf("%v: %q became %q, want %q (%v)", e, text, got, want, err)
			}
		}
	}
	if got := Decode([]byte("a ; caf\xe9\nb")); got != "a ; caf\ufffd\nb" {
		t.Errorf("Latin-1 became %q", got)
	}
}

func TestRead(t *testing.T) {
	dir := t.TempDir()
	full, over := filepath.Join(dir, "full"), filepath.Join(dir, "over")
	write(t, full, strings.Repeat("a", MaxSize))
	write(t, over, strings.Repeat("a", MaxSize+1))
	if text, err := Read(full); len(text) != MaxSize || err != nil {
		t.Errorf("read %d bytes: %v", len(text), err)
	}
	for path, cause := range map[string]string{over: "larger than 1 MB", dir: "not a regular file"} {
		if _, err := Read(path); err == nil || err.Error() != path+": "+cause {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	if _, err := Read(filepath.Join(dir, "absent")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("an absent file gives %v", err)
	}
}

func TestPoll(t *testing.T) {
	path := filepath.Join(t.TempDir(), "number")
	parse := func(_, text string) (int, error) { return strconv.Atoi(text) }
	write(t, path, "bad")
	if _, err := Watch(path, parse); err == nil {
		t.Error("a bad file is watched")
	}
	write(t, path, "1")
	w, err := Watch(path, parse)
	if err != nil {
		t.Fatal(err)
	}
	const gone = ""
	for i, step := range []struct {
		text            string
		value           int
		changed, failed bool
	}{
		{"1", 1, false, false},
		{"2", 2, true, false},
		{"bad", 2, false, true},
		{"bad", 2, false, false},
		{gone, 2, false, true},
		{gone, 2, false, false},
		{"3", 3, true, false},
		{gone, 3, false, true},
		{"3", 3, false, false},
	} {
		write(t, path, step.text)
		if step.text == gone {
			os.Remove(path)
		}
		if changed, err := w.Poll(); w.Value != step.value || changed != step.changed || (err != nil) != step.failed {
			t.Errorf("step %d: got %d, %v, %v; want %+v", i, w.Value, changed, err, step)
		}
	}
}
