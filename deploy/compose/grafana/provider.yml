apiVersion: 1

providers:
  - name: sizewise
    type: file
    options:
      path: /etc/grafana/dashboards
