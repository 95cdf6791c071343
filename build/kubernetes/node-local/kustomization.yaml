# A validating cache on each node. It mounts the cluster tier's exemptions and cookie secret, and
# holds nothing of that tier, so deleting it leaves cluster DNS alone. See docs/node-tier.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kube-system

resources:
  - daemonset.yaml
  - service.yaml

images:
  - name: coredns-trustchain
    newName: registry.example/coredns-trustchain
    newTag: dev

configMapGenerator:
  - name: coredns-node
    files:
      - Corefile
    options:
      labels: {k8s-app: coredns-node} # to find the old ones for removal
