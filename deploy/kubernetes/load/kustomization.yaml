# Three load generators that share one workload, and a job that merges their results.

apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sizewise

resources:
  - load.yaml
  - report.yaml

components:
  - ../common
