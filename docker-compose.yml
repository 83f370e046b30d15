# Needs RATESMITH_API_KEYS and REDIS_PASSWORD, in the environment or in .env.
# See docs/operations.md.
name: ratesmith

x-ratesmith: &ratesmith
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 40s  # More than the drain's delay and timeout together.
  environment:
    RATESMITH_REDIS_URL: redis://:${REDIS_PASSWORD:?Set it to letters and digits}@redis:6379/0
    RATESMITH_API_KEYS: ${RATESMITH_API_KEYS:?Set it to keys with commas between them}
    RATESMITH_RATE_LIMIT_PER_MINUTE: ${RATESMITH_RATE_LIMIT_PER_MINUTE:-60000}
    RATESMITH_CORS_ORIGINS: ${RATESMITH_CORS_ORIGINS:-}
    RATESMITH_MAX_HEAVY_REQUESTS: ${RATESMITH_MAX_HEAVY_REQUESTS:-2}
  depends_on:
    redis:
      condition: service_healthy
  logging: &logging
    driver: local  # It rotates its files.

services:
  nginx:
    image: nginxinc/nginx-unprivileged:1.28
    command: [nginx, -p, /tmp, -c, /etc/nginx/nginx.conf]
    restart: unless-stopped
    stop_grace_period: 40s
    ports:
      - ${RATESMITH_PUBLISH:-8000}:8080
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/nginx.conf:ro
    depends_on:
      api:
        condition: service_healthy
        restart: true  # nginx looks up the replicas' addresses when it starts.
    logging: *logging

  api:
    <<: *ratesmith
    command: [serve, --host, 0.0.0.0, --port, "8000", --no-worker]
    deploy:
      replicas: 3

  worker:
    <<: *ratesmith
    command: [worker]
    healthcheck:
      disable: true  # The image's check asks a port, and a worker has none.
    deploy:
      replicas: 2

  redis:
    image: valkey/valkey:9
    command:
      - valkey-server
      - --requirepass
      - ${REDIS_PASSWORD:?Set it to letters and digits}
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --maxmemory
      - ${REDIS_MAXMEMORY:-2gb}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it to letters and digits}
    volumes:
      - redis-data:/data
    healthcheck:
      test: [CMD-SHELL, valkey-cli ping | grep -q PONG]
      interval: 5s
      start_period: 60s
    logging: *logging

volumes:
  redis-data:
