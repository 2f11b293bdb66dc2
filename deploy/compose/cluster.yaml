# Every role of docs/cluster.md. On one machine it outlasts a process or the database, but not the
# machine: for that, spread these containers over three.
name: fluewatch

x-node: &node
  extends: {file: parts.yaml, service: fluewatch}
  environment:
    FLUEWATCH_NATS: "nats://fluewatch:${NATS_PASSWORD:?set it in .env}@nats-1,\
      nats://fluewatch:${NATS_PASSWORD}@nats-2,nats://fluewatch:${NATS_PASSWORD}@nats-3"
  depends_on:
    keys: {condition: service_completed_successfully}
    database: {condition: service_healthy}
    nats-1: {condition: service_started}
    nats-2: {condition: service_started}
    nats-3: {condition: service_started}
  deploy: {replicas: 2}

x-nats: &nats
  image: nats:2.11
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    # NATS parses a variable's value, and would take bare digits for a number.
    NATS_PASSWORD: '"${NATS_PASSWORD:?set it in .env}"'
  logging: {driver: local}

services:
  database:
    extends: {file: parts.yaml, service: database}

  keys:  # makes them once, so that all the nodes have the same
    extends: {file: parts.yaml, service: fluewatch}
    restart: "no"
    entrypoint: [sh, -ec]
    command:
      - |
        umask 077; mkdir -p fluewatch-data; cd fluewatch-data
        for name in secret.key admin-token; do
          test -e $$name || { head -c 32 /dev/urandom | base64 > new; sync new; mv new $$name; }
        done
        sync .

  ingest:
    <<: *node
    command:
      - serve
      - --role=ingest
      - --hj212=0.0.0.0:9212
      - --proxy-from=172.29.212.2
      - --metrics=0.0.0.0:9100
  writer:
    <<: *node
    command: [serve, --role=writer, "--metrics=0.0.0.0:9100"]
  worker:
    <<: *node
    command: [serve, --role=worker, "--metrics=0.0.0.0:9100"]
  web:
    <<: *node
    command: [serve, --role=web, "--http=0.0.0.0:8212", "--metrics=0.0.0.0:9100"]

  nats-1:
    <<: *nats
    command: [--config=/nats.conf, --name=nats-1]
    volumes: ["./nats.conf:/nats.conf:ro", "nats-1:/data"]
  nats-2:
    <<: *nats
    command: [--config=/nats.conf, --name=nats-2]
    volumes: ["./nats.conf:/nats.conf:ro", "nats-2:/data"]
  nats-3:
    <<: *nats
    command: [--config=/nats.conf, --name=nats-3]
    volumes: ["./nats.conf:/nats.conf:ro", "nats-3:/data"]

  proxy:
    extends: {file: parts.yaml, service: proxy}

volumes:
  database:
  keys:
  nats-1:
  nats-2:
  nats-3:

networks:
  default:
    ipam:
      config:
        # The lower half is left for the proxy, whose address the service trusts.
        - {subnet: 172.29.212.0/24, ip_range: 172.29.212.128/25}
