apiVersion: batch/v1
kind: Job
metadata:
  name: report
spec:
  # Resume it once the shards have ended.
  suspend: true
  backoffLimit: 0
  template:
    metadata:
      labels: {app.kubernetes.io/name: sizewise, app.kubernetes.io/component: report}
    spec:
      restartPolicy: Never
      containers:
        - name: report
          image: sizewise
          args: [report, /runs/shard-0, /runs/shard-1, /runs/shard-2, --out=/runs/merged]
          volumeMounts:
            - {name: runs, mountPath: /runs}
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 512Mi}
      volumes:
        - name: runs
          persistentVolumeClaim: {claimName: runs}
