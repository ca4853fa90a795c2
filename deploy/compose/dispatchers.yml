# A second dispatcher. Each takes half of the jobs, uses every worker, and knows only its own jobs.

services:
  dispatcher-2:
    image: ${SIZEWISE_IMAGE:-sizewise}
    pull_policy: never
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    command: dispatch --listen 0.0.0.0:8080 --admin 0.0.0.0:8081 --worker worker:8000
    environment:
      SIZEWISE_ADMIN_TOKEN_FILE: /var/lib/sizewise/token
    volumes:
      - token:/var/lib/sizewise
    ports:
      - 127.0.0.1:${SIZEWISE_PORT_2:-8082}:8080
      - 127.0.0.1:${SIZEWISE_ADMIN_PORT_2:-8083}:8081
    networks:
      default:
        aliases: [dispatchers]
    depends_on: [worker]
    healthcheck:
      test: [CMD, /sizewise, health, "127.0.0.1:8081"]
      interval: 5s
      timeout: 5s
      retries: 6
    stop_grace_period: 30s

  compare:
    entrypoint: >-
      /as-owner /sizewise compare --dispatcher dispatcher:8080 --admin dispatcher:8081
      --dispatcher dispatcher-2:8080 --admin dispatcher-2:8081
    depends_on:
      dispatcher-2:
        condition: service_healthy
