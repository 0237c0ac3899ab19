# The API, a worker and PostgreSQL. docs/deployment.md has the three commands that start them.

x-pdr: &pdr
  build: .
  init: true
  restart: unless-stopped
  # Requests and then the running job each get PDR_SHUTDOWN_SECONDS.
  stop_grace_period: 60s
  environment:
    PDR_DATABASE_URL: postgresql://pdr@database/pdr
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
  depends_on:
    database:
      condition: service_healthy

services:
  api:
    <<: *pdr
    command: ["pdr", "serve", "--host", "0.0.0.0", "--fit-workers", "0"]
    # This machine only: a proxy with TLS goes in front.
    ports: ["127.0.0.1:8000:8000"]

  worker:
    <<: *pdr
    command: ["pdr", "worker"]
    healthcheck:
      test: ["CMD", "pdr", "worker", "--check"]
      interval: 30s
      timeout: 20s
      start_period: 60s

  database:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: pdr
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP, which the server opens only once its first set-up is done.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "pdr"]
      interval: 5s
      timeout: 5s
      retries: 12

volumes:
  database:
