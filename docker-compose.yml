# A dispatcher, its workers, and one comparison of the policies:  docker compose up
# docs/docker.md has the variables and the override files.

x-sizewise: &sizewise
  image: ${SIZEWISE_IMAGE:-sizewise}
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # The other services use the image that this one builds.
  worker:
    <<: *sizewise
    build:
      context: .
      dockerfile: deploy/Dockerfile
      args:
        BUILDER: ${SIZEWISE_BUILDER:-rust:1.95-slim-bookworm}
    command: work --listen 0.0.0.0:8000
    environment:
      SIZEWISE_DISCIPLINE: ${SIZEWISE_DISCIPLINE:-fcfs}
    deploy:
      replicas: ${SIZEWISE_WORKERS:-8}
    # Seldom, because each check starts a process beside the jobs that are being timed. The
    # dispatcher makes its own, every second.
    healthcheck:
      test: [CMD, /sizewise, health, "127.0.0.1:8000"]
      interval: 30s
      timeout: 5s

  dispatcher:
    <<: *sizewise
    command: dispatch --listen 0.0.0.0:8080 --admin 0.0.0.0:8081 --worker worker:8000
    environment:
      SIZEWISE_ADMIN_TOKEN_FILE: /var/lib/sizewise/token
    volumes:
      - token:/var/lib/sizewise
    ports:
      - 127.0.0.1:${SIZEWISE_PORT:-8080}:8080
      - 127.0.0.1:${SIZEWISE_ADMIN_PORT:-8081}:8081
    networks:
      default:
        aliases: [dispatchers]
    depends_on: [worker]
    healthcheck:
      test: [CMD, /sizewise, health, "127.0.0.1:8081"]
      interval: 5s
      timeout: 5s
      retries: 6
    # Longer than --drain-timeout. With no job in hand it stops at once.
    stop_grace_period: 30s

  compare:
    <<: *sizewise
    # Root only until /as-owner has become the owner of this folder, so that the report is theirs.
    user: "0:0"
    cap_add: [DAC_OVERRIDE, SETGID, SETUID]
    entrypoint: /as-owner /sizewise compare --dispatcher dispatcher:8080 --admin dispatcher:8081
    command: >-
      --sizes ${SIZEWISE_SIZES:-bounded-pareto:min=2,max=2000,alpha=1.1}
      --load ${SIZEWISE_LOAD:-0.8} --jobs ${SIZEWISE_JOBS:-8000}
    environment:
      SIZEWISE_ADMIN_TOKEN_FILE: /var/lib/sizewise/token
      SIZEWISE_COMPARE_WORKERS: ${SIZEWISE_WORKERS:-8}
      DASHBOARD_URL: http://127.0.0.1:${SIZEWISE_ADMIN_PORT:-8081}/
    working_dir: /project
    volumes:
      - .:/project
      - token:/var/lib/sizewise:ro
    depends_on:
      dispatcher:
        condition: service_healthy

volumes:
  token:
