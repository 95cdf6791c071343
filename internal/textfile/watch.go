package textfile

import (
	"cmp"
	"crypto/sha256"
)

// Watched is a file's parsed content, kept up to date by Poll. It compares
// content, not times, so a swapped symlink counts as a change.
type Watched[T any] struct {
	Value T // from the last good version

	path  string
	parse func(path, text string) (T, error)
	seen  [sha256.Size]byte // of the last version, good or bad
	// unreadable is the error of the last read, and rejected that of the last version.
	unreadable, rejected error
}

// Watch reads and parses a file.
func Watch[T any](path string, parse func(path, text string) (T, error)) (*Watched[T], error) {
	w, err := Salvage(path, parse)
	if err != nil {
		return nil, err
	}
	if w.rejected != nil {
		return nil, w.rejected
	}
	return w, nil
}

// Salvage is Watch, but starts from what parse makes of a bad file too. Problem then has parse's error.
func Salvage[T any](path string, parse func(path, text string) (T, error)) (*Watched[T], error) {
	raw, err := readRaw(path, MaxSize)
	if err != nil {
		return nil, err
	}
	w := &Watched[T]{path: path, parse: parse, seen: sha256.Sum256(raw)}
	w.Value, w.rejected = parse(path, Decode(raw))
	return w, nil
}

// Path is the file's name.
func (w *Watched[T]) Path() string { return w.path }

// Problem is what was wrong with the file when it was last read, or nil.
func (w *Watched[T]) Problem() error { return cmp.Or(w.unreadable, w.rejected) }

// Poll reads the file again. A bad version leaves Value as it was, and is reported once.
func (w *Watched[T]) Poll() (changed bool, err error) {
	raw, err := readRaw(w.path, MaxSize)
	reported := err != nil && w.unreadable != nil && err.Error() == w.unreadable.Error()
	w.unreadable = err
	if reported {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	sum := sha256.Sum256(raw)
	if sum == w.seen {
		return false, nil
	}
	value, err := w.parse(w.path, Decode(raw))
	w.seen, w.rejected = sum, err
	if err != nil {
		return false, err
	}
	w.Value = value
	return true, nil
}
