package testserver

import (
	"regexp"
	"strings"
)

var (
	fenced    = regexp.MustCompile("(?ms)^(?:~~~|```) ?corefile\n(.*?)^(?:~~~|```)$")
	blockHead = regexp.MustCompile(`(?m)^([^\s#{][^{\n]*?) \{$`)
	keyPort   = regexp.MustCompile(`:\d+$`)
	bindLine  = regexp.MustCompile(`(?m)^\s*bind .*\n`)
	listeners = regexp.MustCompile(`(?m)^(\s*(?:prometheus|health|ready|status))\b[^{\n]*?( \{)?$`)
	targets   = regexp.MustCompile(`(?m)^(\s*(?:forward \S+|proofs_from)) [^{\n]*?( \{)?$`)
)

// Corefiles returns the code blocks of a Markdown text that are marked "corefile".
func Corefiles(markdown string) (corefiles []string) {
	for _, match := range fenced.FindAllStringSubmatch(markdown, -1) {
		corefiles = append(corefiles, match[1])
	}
	return corefiles
}

// Localize moves a Corefile for real use onto loopback: it listens at PORT, and asks UPSTREAM for answers and proofs.
func Localize(corefile string) string {
	corefile = bindLine.ReplaceAllString(corefile, "")
	corefile = listeners.ReplaceAllString(corefile, "$1 127.0.0.1:0$2")
	corefile = targets.ReplaceAllString(corefile, "$1 UPSTREAM$2")
	return blockHead.ReplaceAllStringFunc(corefile, func(head string) string {
		keys := strings.Fields(strings.TrimSuffix(head, "{"))
		for i, key := range keys {
			keys[i] = keyPort.ReplaceAllString(key, "") + ":PORT"
		}
		return strings.Join(keys, " ") + " {\nbind 127.0.0.1"
	})
}
