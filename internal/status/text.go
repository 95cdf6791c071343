package status

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const longestText = 1000

// longWord is a name that would crowd out the reason after it. Its two ends say most.
var longWord = regexp.MustCompile(`(\S{40})\S{20,}(\S{60})`)

// printable bounds a text, and writes what is not printable ASCII as \DDD, as names are written.
// HTML escaping alone would let a bidirectional override reorder the page's text.
func printable(text string) string {
	text = longWord.ReplaceAllString(text, "$1...$2")
	if len(text) > longestText {
		text = text[:longestText-len("...")] + "..."
	}
	var out strings.Builder
	for _, c := range []byte(text) {
		if ' ' <= c && c <= '~' {
			out.WriteByte(c)
		} else {
			fmt.Fprintf(&out, `\%03d`, c)
		}
	}
	return out.String()
}

func date(t time.Time) string { return t.Format("2 Jan 2006, 15:04 UTC") }

func number[N int | uint64](n N) string {
	text := strconv.FormatUint(uint64(n), 10)
	for at := len(text) - 3; at > 0; at -= 3 {
		text = text[:at] + "," + text[at:]
	}
	return text
}

func counted[N int | uint64](n N, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return number(n) + " " + many
}

func ago(now, then time.Time) string {
	const day = 24 * time.Hour
	switch d := now.Sub(then); {
	case d < time.Minute:
		return "just now"
	case d < 2*time.Hour:
		return counted(int(d/time.Minute), "minute ago", "minutes ago")
	case d < 2*day:
		return fmt.Sprintf("%d hours ago", d/time.Hour)
	default:
		return fmt.Sprintf("%d days ago", d/day)
	}
}
