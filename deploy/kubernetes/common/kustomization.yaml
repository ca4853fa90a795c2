# What every pod has in common: the image, and no privileges.

apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

images:
  - name: sizewise
    # Where you pushed the image.
    newName: sizewise
    newTag: 0.1.0

patches:
  - target:
      kind: Deployment|Job
    patch: |-
      - op: add
        path: /spec/template/spec/automountServiceAccountToken
        value: false
      - op: add
        path: /spec/template/spec/enableServiceLinks
        value: false
      - op: add
        path: /spec/template/spec/securityContext
        value:
          runAsNonRoot: true
          runAsUser: 65532
          runAsGroup: 65532
          fsGroup: 65532
          seccompProfile: {type: RuntimeDefault}
      - op: add
        path: /spec/template/spec/containers/0/securityContext
        value:
          readOnlyRootFilesystem: true
          allowPrivilegeEscalation: false
          capabilities: {drop: [ALL]}
