# Values for the chart coredns/coredns that make it validate. See docs/helm.md.
image:
  repository: registry.example/coredns-trustchain
  tag: dev

# Our plugins' part of the Corefile. The chart edits its ConfigMap in place, where running pods would see a
# change at once. This text belongs to the pod instead, so it rolls out and back together with the image.
podAnnotations:
  trustchain.conf: |
    keytagsignal
    chain {
        cookie_secret_file /etc/coredns-cookie/cookie.secret
    }
    dnssecvalidate {
        insecure_file /etc/coredns-exemptions/exemptions.txt
        status
        # To enforce, delete the next line.
        permissive
    }

resources:
  requests: {cpu: 100m, memory: 130Mi}
  # The chart's limits are 128Mi and a tenth of a core, which would stall signature checks. null removes a limit.
  limits: {cpu: null, memory: 256Mi}

# The chart's default stops its only replica before the new one is ready.
rollingUpdate: {maxUnavailable: 0}

env:
  # Collect garbage half as often, yet in time to stay under the memory limit.
  - {name: GOGC, value: "200"}
  - {name: GOMEMLIMIT, value: 200MiB}

securityContext:
  runAsNonRoot: true
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: {drop: [ALL], add: [NET_BIND_SERVICE]}
  seccompProfile: {type: RuntimeDefault}

# Helm replaces a list whole. Copy your own entries into env above and the three lists below.
extraVolumes:
  - name: trustchain
    downwardAPI:
      items:
        - path: trustchain.conf
          fieldRef: {fieldPath: "metadata.annotations['trustchain.conf']"}
  - name: cookie
    secret: {secretName: coredns-cookie}
  - name: exemptions
    configMap: {name: coredns-exemptions}

extraVolumeMounts:
  - {name: trustchain, mountPath: /etc/coredns-trustchain, readOnly: true}
  - {name: cookie, mountPath: /etc/coredns-cookie, readOnly: true}
  - {name: exemptions, mountPath: /etc/coredns-exemptions, readOnly: true}

servers:
  - zones:
      - {zone: ., scheme: "dns://", use_tcp: true} # signed answers often need TCP
    port: 53
    plugins:
      - name: errors
      - name: health
        configBlock: lameduck 5s
      - name: ready
      - name: kubernetes
        parameters: cluster.local in-addr.arpa ip6.arpa
        configBlock: |-
          pods insecure
          fallthrough in-addr.arpa ip6.arpa
          ttl 30
      - name: prometheus
        parameters: 0.0.0.0:9153
      - name: forward
        parameters: . /etc/resolv.conf
        configBlock: max_concurrent 1000
      - name: cache
        parameters: "30"
        configBlock: |-
          disable success cluster.local
          disable denial cluster.local
      - name: loop
      - name: reload
      - name: loadbalance
      # In a stock pod this pattern matches no file, so that pod can still start.
      - name: import
        parameters: /etc/coredns-trustchain/*.conf
