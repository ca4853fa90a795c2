global:
  scrape_interval: 2s

scrape_configs:
  - job_name: sizewise
    dns_sd_configs:
      - names: [dispatchers]
        type: A
        port: 8081
        refresh_interval: 5s
