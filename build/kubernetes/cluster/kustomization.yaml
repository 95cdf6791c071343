# Turns kubeadm's coredns Deployment into a validating one. See docs/kubernetes.md.
# Do not run "kubectl delete -k" on this directory: that Deployment is the cluster's DNS.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: kube-system

resources:
  - deployment.yaml

images:
  - name: coredns-trustchain
    newName: registry.example/coredns-trustchain
    newTag: dev

configMapGenerator:
  # Each Corefile gets a ConfigMap of its own, and kubeadm's is left alone. So an
  # edit rolls out pod by pod, and "kubectl rollout undo" restores image and Corefile together.
  - name: coredns-trustchain
    files:
      - Corefile
    options:
      labels: {k8s-app: coredns-trustchain} # to find the old ones for removal
  - name: coredns-exemptions
    files:
      - exemptions.txt
    options:
      disableNameSuffixHash: true # running pods see a change

# Make the file with: openssl rand -hex 16 > cookie.secret
secretGenerator:
  - name: coredns-cookie
    files:
      - cookie.secret
    options:
      disableNameSuffixHash: true # running pods see a change
