# What single.yaml and cluster.yaml share. It is not started by itself.

services:
  database:
    image: timescale/timescaledb:2.21.0-pg16
    command: [postgres, -c, max_connections=200, -c, max_locks_per_transaction=512]
    restart: unless-stopped
    stop_grace_period: 5m
    shm_size: 1gb
    environment:
      POSTGRES_PASSWORD: ${SUPERUSER_PASSWORD:?set it in .env}
      DATABASE_PASSWORD: ${DATABASE_PASSWORD:?set it in .env}
      POSTGRES_INITDB_ARGS: --data-checksums --encoding=UTF8
      TIMESCALEDB_TELEMETRY: "off"
    volumes:
      - database:/var/lib/postgresql/data
      - ./database.sql:/docker-entrypoint-initdb.d/100_fluewatch.sql:ro
    healthcheck:
      # Over TCP, which is closed until the first start's scripts have run.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 5s
      start_period: 10m
    logging: &rotated
      driver: local

  fluewatch:
    image: fluewatch
    pull_policy: never  # it is built here; one of that name in a registry is not ours
    restart: unless-stopped
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    tmpfs: [/tmp]
    ulimits: &many_files
      nofile: 131072
    environment:
      FLUEWATCH_DATABASE_URL: postgresql://fluewatch@database/fluewatch
      PGPASSWORD: ${DATABASE_PASSWORD:?set it in .env}
      FLUEWATCH_TRUSTED_PROXIES: 172.29.212.2
      FLUEWATCH_LOG_FORMAT: json
    volumes:
      - keys:/data
    logging: *rotated

  proxy:
    image: haproxy:2.8
    command: [haproxy, -f, /config/frontends.cfg, -f, /config/containers.cfg]
    restart: unless-stopped
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits: *many_files
    environment:
      CERTIFICATE: /tls.pem
      PAGES_ON: ":8443"
    ports: ["443:8443", "9212:9212", "9213:9213"]
    volumes:
      - ../haproxy:/config:ro
      - {type: bind, source: ./tls.pem, target: /tls.pem, read_only: true}
    networks:
      default:
        ipv4_address: 172.29.212.2
    logging: *rotated
