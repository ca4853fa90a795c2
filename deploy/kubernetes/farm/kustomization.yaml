# A dispatcher and its workers. docs/clusters.md has the commands.

apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sizewise

resources:
  - namespace.yaml
  - dispatcher.yaml
  - worker.yaml

components:
  - ../common

# Make the file first:  openssl rand -hex 16 > deploy/kubernetes/farm/admin-token
secretGenerator:
  - name: admin-token
    files:
      - token=admin-token
