# The node tier alone, in front of a cluster DNS that stays as it is. See docs/node-tier.md.
# Its image, address and Corefile are those of ../node-local. From ../cluster it takes the exemptions and the cookie secret.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - ../cluster
  - ../node-local

patches:
  - patch: |
      $patch: delete
      apiVersion: apps/v1
      kind: Deployment
      metadata: {name: coredns, namespace: kube-system}
  - patch: |
      $patch: delete
      apiVersion: v1
      kind: ConfigMap
      metadata: {name: coredns-trustchain, namespace: kube-system}
