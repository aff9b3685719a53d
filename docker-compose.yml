# docs/operations.md has the steps. There is no default password: put both in .env.
x-sightplan: &sightplan
  build: .
  init: true
  restart: unless-stopped
  environment:
    SIGHTPLAN_DATABASE_URL: postgresql://sightplan:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/sightplan
    SIGHTPLAN_REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
  env_file:
    - path: sightplan.env
      required: false
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

services:
  api:
    <<: *sightplan
    command: [sightplan, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports:
      - ${PUBLISH_AT:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 10s
      start_period: 30s

  worker:
    <<: *sightplan
    command: [sightplan, worker]
    deploy:
      replicas: 2
    healthcheck:
      test: [CMD, sightplan, worker, --check]
      interval: 30s
      start_period: 30s

  postgres:
    image: postgres:16
    restart: unless-stopped
    command: [postgres, -c, max_connections=300, -c, max_wal_size=2GB]
    environment:
      POSTGRES_USER: sightplan
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, sightplan]
      interval: 5s

  # Redis holds nothing that must last, so it has no volume and saves nothing.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  postgres:
