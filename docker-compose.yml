# Put POSTGRES_PASSWORD and LOTWISE_ADMIN_KEY in a file named .env, then: docker compose up
services:
  lotwise:
    build: .
    restart: unless-stopped
    stop_grace_period: 15s
    ports:
      - "8000:8000"
    environment:
      LOTWISE_DATABASE_URL: postgresql://lotwise@postgres/lotwise
      # Given apart from the URL, a password needs no escaping.
      PGPASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
      LOTWISE_ADMIN_KEY: ${LOTWISE_ADMIN_KEY:?choose a long random admin key}
      LOTWISE_TIME_ZONE: ${LOTWISE_TIME_ZONE:-UTC}
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: lotwise
      POSTGRES_DB: lotwise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a database password}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=lotwise"]
      interval: 5s
      retries: 20

volumes:
  postgres:
