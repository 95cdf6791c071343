# Merged into the Deployment that kubeadm made, which keeps its replicas, ports, tolerations and affinity.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: coredns
  labels:
    k8s-app: kube-dns
spec:
  selector:
    matchLabels:
      k8s-app: kube-dns
  template:
    metadata:
      labels:
        k8s-app: kube-dns
    spec:
      serviceAccountName: coredns
      dnsPolicy: Default
      containers:
        - name: coredns
          image: coredns-trustchain
          args: [-conf, /etc/coredns/Corefile]
          env:
            # Collect garbage half as often, yet in time to stay under the memory limit.
            - {name: GOGC, value: "200"}
            - {name: GOMEMLIMIT, value: 200MiB}
          resources:
            requests: {cpu: 100m, memory: 130Mi}
            limits: {memory: 256Mi}
          livenessProbe:
            httpGet: {path: /health, port: 8080}
          readinessProbe:
            httpGet: {path: /ready, port: 8181}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL], add: [NET_BIND_SERVICE]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: config-volume, mountPath: /etc/coredns, readOnly: true}
            - {name: cookie, mountPath: /etc/coredns-cookie, readOnly: true}
            - {name: exemptions, mountPath: /etc/coredns-exemptions, readOnly: true}
      volumes:
        - name: config-volume
          configMap: {name: coredns-trustchain}
        - name: cookie
          secret: {secretName: coredns-cookie}
        - name: exemptions
          configMap: {name: coredns-exemptions}
