# Prometheus, which finds every dispatcher by DNS, and Grafana with a dashboard that needs no login.
# Paths are relative to docker-compose.yml.

services:
  prometheus:
    image: ${SIZEWISE_PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command: --config.file=/etc/prometheus/prometheus.yml --storage.tsdb.path=/prometheus
    volumes:
      - ./deploy/compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
    ports:
      - 127.0.0.1:${SIZEWISE_PROMETHEUS_PORT:-9090}:9090
    depends_on: [dispatcher]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sizewise.json
    volumes:
      - ./deploy/compose/grafana/datasource.yml:/etc/grafana/provisioning/datasources/sizewise.yml:ro
      - ./deploy/compose/grafana/provider.yml:/etc/grafana/provisioning/dashboards/sizewise.yml:ro
      - ./deploy/compose/grafana/dashboard.json:/etc/grafana/dashboards/sizewise.json:ro
    ports:
      - 127.0.0.1:${SIZEWISE_GRAFANA_PORT:-3000}:3000
    depends_on: [prometheus]
