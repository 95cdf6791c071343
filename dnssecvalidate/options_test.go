package dnssecvalidate

import (
	"testing"
	"time"
)

func TestPeriodsOfStaleKeysAndReuse(t *testing.T) {
	type periods struct {
		staleKeys, reuse time.Duration
		wildcards        bool
	}
	const staleKeys, reuse = 72 * time.Hour, 30 * time.Second
	for line, want := range map[string]periods{
		"":                             {staleKeys, reuse, false},
		"stale_keys on":                {staleKeys, reuse, false},
		"stale_keys off":               {0, reuse, false},
		"stale_keys 90m":               {90 * time.Minute, reuse, false},
		"aggressive_nsec on":           {staleKeys, reuse, false},
		"aggressive_nsec 5m":           {staleKeys, 5 * time.Minute, false},
		"aggressive_nsec on wildcards": {staleKeys, reuse, true},
		"aggressive_nsec 5m wildcards": {staleKeys, 5 * time.Minute, true},
	} {
		s, err := parseText("dnssecvalidate {\n" + line + "\n}")
		if err != nil {
			t.Errorf("%s: %v", line, err)
		} else if got := (periods{s.config.StaleKeys, s.config.Reuse, s.config.Wildcards}); got != want {
			t.Errorf("%s: got %+v, want %+v", line, got, want)
		}
	}
}
