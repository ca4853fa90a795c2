apiVersion: v1
kind: Namespace
metadata:
  name: sizewise
  labels:
    pod-security.kubernetes.io/enforce: restricted
