# The three secrets come from a file named .env beside this one; docs/deployment.md shows how to make it.
name: slicebroker

x-slicebroker: &slicebroker
  build: .
  init: true
  environment:
    SLICEBROKER_DATABASE_URL: postgresql://slicebroker:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/slicebroker
    SLICEBROKER_BROKER_URL: redis://redis:6379/0
    SLICEBROKER_ADMIN_KEY: ${SLICEBROKER_ADMIN_KEY:?set it in .env}
    SLICEBROKER_SECRET_KEY: ${SLICEBROKER_SECRET_KEY:?set it in .env}
  env_file: .env # for any other setting

x-after-migration: &after-migration
  migrate:
    condition: service_completed_successfully
  redis:
    condition: service_healthy

services:
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: slicebroker
      POSTGRES_DB: slicebroker
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the server that first sets the database up listens only on a socket file.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, slicebroker]
      interval: 2s
      retries: 30

  redis:
    image: redis:7.2
    restart: unless-stopped
    command: [redis-server, --save, ""] # it carries only nudges
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  migrate:
    <<: *slicebroker
    command: [slicebroker, migrate]
    depends_on:
      postgres:
        condition: service_healthy

  api:
    <<: *slicebroker
    command: [slicebroker, serve, --host, 0.0.0.0, --port, "8000"]
    restart: unless-stopped
    stop_grace_period: 15s
    depends_on: *after-migration
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/servingz', timeout=5)"]
      interval: 10s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *slicebroker
    command: [slicebroker, worker]
    restart: unless-stopped
    stop_grace_period: 15s
    depends_on: *after-migration

volumes:
  postgres:
