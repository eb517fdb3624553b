# A shared server: docker compose up --detach, then open the link in "docker compose logs web".
# Put settings in a file named .env beside this one. docs/server.md lists them.
# After changing it, run "docker compose up --detach" again: "restart" keeps the old settings.
name: hbkmr

x-hbkmr: &hbkmr
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local # rotates, so that logs never fill the disk
  environment:
    HBKMR_DATA_DIR: /data
    HBKMR_DATABASE_URL: postgresql://hbkmr@postgres:5432/hbkmr
    HBKMR_DATABASE_PASSWORD_FILE: /secrets/database-password
    HBKMR_REDIS_URL: redis://redis:6379/0
    HBKMR_REDIS_PASSWORD_FILE: /secrets/redis-password
    HBKMR_ACCOUNTS: "true"
    HBKMR_HOST: 0.0.0.0
    HBKMR_PORT: "8050"
    HBKMR_PUBLIC_URL: ${HBKMR_PUBLIC_URL:-http://localhost:8050}
    HBKMR_PROXIES: ${HBKMR_PROXIES:-}
    HBKMR_METRICS_TOKEN: ${HBKMR_METRICS_TOKEN:-}
    HBKMR_PASSWORDS: ${HBKMR_PASSWORDS:-}
    HBKMR_IDLE_MINUTES: ${HBKMR_IDLE_MINUTES:-}
    HBKMR_RETENTION_DAYS: ${HBKMR_RETENTION_DAYS:-}
    HBKMR_OIDC_ISSUER: ${HBKMR_OIDC_ISSUER:-}
    HBKMR_OIDC_CLIENT_ID: ${HBKMR_OIDC_CLIENT_ID:-}
    HBKMR_OIDC_CLIENT_SECRET: ${HBKMR_OIDC_CLIENT_SECRET:-}
    HBKMR_OIDC_CLIENT_SECRET_FILE: ${HBKMR_OIDC_CLIENT_SECRET_FILE:-}
    HBKMR_OIDC_NAME: ${HBKMR_OIDC_NAME:-}
    HBKMR_OIDC_SCOPES: ${HBKMR_OIDC_SCOPES:-}
    HBKMR_OIDC_DOMAINS: ${HBKMR_OIDC_DOMAINS:-}
    HBKMR_OIDC_GROUPS: ${HBKMR_OIDC_GROUPS:-}
    HBKMR_OIDC_GROUPS_CLAIM: ${HBKMR_OIDC_GROUPS_CLAIM:-}
    HBKMR_OIDC_TRUST_EMAIL: ${HBKMR_OIDC_TRUST_EMAIL:-}
    HBKMR_OIDC_EMAIL_CLAIM: ${HBKMR_OIDC_EMAIL_CLAIM:-}
    HBKMR_OIDC_REQUIRE_AUTH_TIME: ${HBKMR_OIDC_REQUIRE_AUTH_TIME:-}
    HBKMR_OIDC_CA_BUNDLE: ${HBKMR_OIDC_CA_BUNDLE:-}
    HBKMR_MAX_UPLOAD_MB: ${HBKMR_MAX_UPLOAD_MB:-}
    HBKMR_MAX_UNPACKED_MB: ${HBKMR_MAX_UNPACKED_MB:-}
    HBKMR_MAX_ROWS: ${HBKMR_MAX_ROWS:-}
    HBKMR_MAX_COLUMNS: ${HBKMR_MAX_COLUMNS:-}
    HBKMR_MAX_EXPOSURES: ${HBKMR_MAX_EXPOSURES:-}
    HBKMR_MAX_LEVELS: ${HBKMR_MAX_LEVELS:-}
    HBKMR_QUOTA_GB: ${HBKMR_QUOTA_GB:-}
    HBKMR_FIT_SLOTS: ${HBKMR_FIT_SLOTS:-}
    HBKMR_UNASKED_FITS: ${HBKMR_UNASKED_FITS:-}
    HBKMR_MEMORY_GB: ${HBKMR_MEMORY_GB:-}
  volumes:
    - data:/data
    - secrets:/secrets:ro
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

x-after-secrets: &after-secrets
  restart: unless-stopped
  logging: *logging
  depends_on:
    secrets: { condition: service_completed_successfully }

services:
  web:
    <<: *hbkmr
    command: [hbkmr, web]
    volumes:
      - data:/data
      - secrets:/secrets:ro
      - ./sign-on:/sign-on:ro # the client's secret, and a private certificate authority
    ports:
      - ${WEB_PORT:-8050}:8050
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8050/healthz')"]
      interval: 15s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *hbkmr
    command: [hbkmr, worker]
    deploy:
      replicas: ${WORKERS:-1} # not --scale, which the next "up" would undo
    cpu_shares: 256 # a quarter of the usual, so that pages stay quick while every core fits
    healthcheck:
      test: [CMD, hbkmr, worker, --check]
      interval: 60s
      timeout: 30s
      start_period: 60s

  # TLS. docs/server.md gives the lines of .env that turn it on.
  caddy:
    profiles: [tls]
    image: caddy:2-alpine
    command: [caddy, run, --adapter, caddyfile, --config, "/etc/caddy/${TLS_CERTIFICATE:-automatic}.caddyfile"]
    restart: unless-stopped
    security_opt: ["no-new-privileges:true"]
    logging: *logging
    environment:
      TLS_HOST: ${TLS_HOST:-}
    ports: ["80:80", "443:443"]
    volumes:
      - ./caddy:/etc/caddy:ro
      - ./certificates:/certificates:ro
      - caddy:/data # an automatic certificate, which its authority will not issue again and again

  postgres:
    <<: *after-secrets
    image: postgres:17-alpine
    environment:
      POSTGRES_USER: hbkmr
      POSTGRES_DB: hbkmr
      POSTGRES_PASSWORD_FILE: /secrets/database-password
    # An error's detail and statement can quote a row.
    command: [postgres, -c, log_error_verbosity=terse, -c, log_min_error_statement=panic]
    volumes:
      - database:/var/lib/postgresql/data
      - secrets:/secrets:ro
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, hbkmr]
      interval: 5s
      start_period: 60s

  redis:
    <<: *after-secrets
    image: redis:7-alpine
    # It holds nothing that the database cannot put back, so it keeps nothing.
    command: [redis-server, /secrets/redis.conf, --port, "6379", --save, ""]
    volumes:
      - secrets:/secrets:ro
    healthcheck:
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /secrets/redis-password) redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s

  # Makes the passwords on the first start, and leaves them alone after that.
  secrets:
    build: .
    command: [hbkmr, secrets, /secrets]
    restart: "no"
    network_mode: none
    volumes:
      - secrets:/secrets

volumes:
  caddy:
  data:
  database:
  secrets:
