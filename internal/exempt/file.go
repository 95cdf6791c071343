package exempt

import (
	"fmt"
	"strings"
)

// source is what the lines of a Corefile, or one file, say.
type source struct {
	exemptions []Exemption
	warnings   []string
}

func (s *source) addLine(at place, words []string) error {
	exemptions, warnings, err := Parse(words)
	for _, x := range exemptions {
		x.from, x.Editable = at, at.line > 0
		s.exemptions = append(s.exemptions, x)
	}
	for _, warning := range warnings {
		s.warnings = append(s.warnings, fmt.Sprintf("%s: %s", at, warning))
	}
	return err
}

// Mistake is a line that cannot be read, or a whole file.
type Mistake struct {
	File string
	// Line is the number of the line, and Text what it says. Both are zero for a whole file.
	Line int
	Text string
	Err  error
}

func (m Mistake) Error() string {
	if m.Line == 0 {
		return m.Err.Error() // it names the file
	}
	return fmt.Sprintf("%s:%d: %v", m.File, m.Line, m.Err)
}

// badLines is the mistakes of one file. There is at least one.
type badLines []Mistake

func (b badLines) Error() string { return b[0].Error() }

// parseFile reads one "ZONES... [until TIME]" from each line. With an error, it still returns the good lines.
func parseFile(path, text string) (source, error) {
	var file source
	var bad badLines
	at := place{file: path}
	for line := range strings.Lines(text) {
		at.line++
		words := wordsOf(line)
		if len(words) == 0 {
			continue
		}
		if err := file.addLine(at, words); err != nil {
			bad = append(bad, Mistake{File: path, Line: at.line, Text: strings.TrimSpace(line), Err: err})
		}
	}
	if bad != nil {
		return file, bad
	}
	return file, nil
}

// wordsOf takes a line as a Corefile would have it, so that one can be pasted from there or from an error's advice.
func wordsOf(line string) []string {
	line, _, _ = strings.Cut(line, "#")
	words := strings.Fields(strings.ReplaceAll(line, `"`, " "))
	if len(words) > 1 && strings.EqualFold(words[0], "insecure") {
		return words[1:]
	}
	return words
}
