// Package stock compares whole servers with and without dnssecvalidate, on
// generated Corefiles. The tests see only what a client, an upstream and a
// reader of the status page see.
//
// Each case is a subtest named for its seed. For more cases, or one of them:
//
//	go test ./test/stock -cases 2000
//	go test ./test/stock -run Permissive -seed 1234 -cases 1
package stock
