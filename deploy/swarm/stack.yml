# A farm on Docker Swarm. docs/clusters.md has the commands.

version: "3.8"

x-sizewise: &sizewise
  image: ${SIZEWISE_IMAGE:-sizewise}
  read_only: true
  cap_drop: [ALL]
  networks: [farm]

services:
  worker:
    <<: *sizewise
    command: work --listen 0.0.0.0:8000
    environment:
      SIZEWISE_DISCIPLINE: ${SIZEWISE_DISCIPLINE:-fcfs}
      SIZEWISE_SERVICE: ${SIZEWISE_SERVICE:-sleep}
    # Swarm adds a task to DNS only once it is healthy.
    healthcheck:
      test: [CMD, /sizewise, health, "127.0.0.1:8000"]
      interval: 5s
      timeout: 5s
    deploy:
      replicas: ${SIZEWISE_WORKERS:-8}
      # An address for each worker. Behind one virtual address the dispatcher would have no choice.
      endpoint_mode: dnsrr
      update_config:
        parallelism: 1
        order: start-first

  dispatcher:
    <<: *sizewise
    command: dispatch --listen 0.0.0.0:8080 --admin 0.0.0.0:8081 --worker worker:8000
    environment:
      SIZEWISE_POLICY: ${SIZEWISE_POLICY:-express}
      SIZEWISE_ADMIN_TOKEN_FILE: /run/secrets/admin-token
    secrets: [admin-token]
    # Swarm cannot publish on 127.0.0.1 alone, so the admin port is not published.
    ports:
      - target: 8080
        published: ${SIZEWISE_PORT:-8080}
        mode: host
    healthcheck:
      test: [CMD, /sizewise, health, "127.0.0.1:8081"]
      interval: 5s
      timeout: 5s
    stop_grace_period: 30s
    deploy:
      endpoint_mode: dnsrr

  # Runs once each time that it is scaled from 0 to 1.
  compare:
    <<: *sizewise
    command: >-
      compare --dispatcher dispatcher:8080 --admin dispatcher:8081
      --workers ${SIZEWISE_WORKERS:-8} --load ${SIZEWISE_LOAD:-0.8} --jobs ${SIZEWISE_JOBS:-8000}
    environment:
      SIZEWISE_ADMIN_TOKEN_FILE: /run/secrets/admin-token
    secrets: [admin-token]
    volumes:
      - runs:/var/lib/sizewise
    deploy:
      replicas: 0
      endpoint_mode: dnsrr
      restart_policy:
        condition: none

networks:
  farm:
    driver: overlay
    attachable: true

secrets:
  admin-token:
    name: sizewise-admin-token
    external: true

volumes:
  runs:
