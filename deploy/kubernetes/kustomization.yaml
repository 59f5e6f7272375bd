# The Secret `varmon` is yours to make: see docs/guides/deployment.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - redis.yaml
  - varmon.yaml
images:
  - name: varmon
    newName: registry.example.invalid/varmon # where you push the image
    newTag: latest
configMapGenerator:
  - name: varmon
    literals:
      - VARMON_DESK=main
