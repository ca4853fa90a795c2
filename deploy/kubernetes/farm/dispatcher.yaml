apiVersion: apps/v1
kind: Deployment
metadata:
  name: dispatcher
spec:
  # Replicas do not know of each other's jobs, so one chooses best.
  replicas: 1
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels: {app.kubernetes.io/name: sizewise, app.kubernetes.io/component: dispatcher}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sizewise, app.kubernetes.io/component: dispatcher}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8081"
    spec:
      # The preStop pause, and then --drain-timeout.
      terminationGracePeriodSeconds: 35
      containers:
        - name: dispatcher
          image: sizewise
          args: [dispatch, --listen, "0.0.0.0:8080", --admin, "0.0.0.0:8081", --worker, "worker:8000"]
          env:
            - {name: SIZEWISE_POLICY, value: express}
            - {name: SIZEWISE_THREADS, value: "2"}
            # Well inside the memory limit.
            - {name: SIZEWISE_MAX_QUEUE_BYTES, value: 256MiB}
            - name: SIZEWISE_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {name: admin-token, key: token}
          ports:
            - {name: jobs, containerPort: 8080}
            - {name: admin, containerPort: 8081}
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
          # Keeps the job port open until every node has stopped routing to it.
          lifecycle:
            preStop:
              sleep: {seconds: 5}
          resources:
            requests: {cpu: 500m, memory: 128Mi}
            limits: {memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: dispatcher
spec:
  selector: {app.kubernetes.io/name: sizewise, app.kubernetes.io/component: dispatcher}
  ports:
    - {name: jobs, port: 8080, targetPort: jobs}
---
# Apart from the job port, so that exposing that one does not expose this.
apiVersion: v1
kind: Service
metadata:
  name: dispatcher-admin
spec:
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: sizewise, app.kubernetes.io/component: dispatcher}
  ports:
    - {name: admin, port: 8081, targetPort: admin}
