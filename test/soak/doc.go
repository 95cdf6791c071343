// Package soak holds the real binary under load and disturbance, on Linux. It is not part of CI:
//
//	go test -tags soak -timeout 40m -v ./test/soak [-duration 10m] [-faulty-duration 3m] [-outage-duration 1m] [-binary FILE]
package soak
