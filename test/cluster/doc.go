// Package cluster runs the commands of docs/{kubernetes,helm,node-tier}.md against a real
// control plane, in namespaces of its own. It needs root, and the programs that .ci/run installs:
//
//	go test -tags cluster ./test/cluster
//
// To run the Helm steps too, set COREDNS_CHART to the directory charts/coredns of github.com/coredns/helm.
package cluster
