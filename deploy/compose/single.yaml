# One machine: TimescaleDB, the service and TLS. See docs/operating.md.
name: fluewatch

services:
  database:
    extends: {file: parts.yaml, service: database}

  fluewatch:
    extends: {file: parts.yaml, service: fluewatch}
    command:
      - serve
      - --http=0.0.0.0:8212
      - --hj212=0.0.0.0:9212
      - --proxy-from=172.29.212.2
      - --metrics=0.0.0.0:9100
    depends_on:
      database: {condition: service_healthy}
    networks:
      default:
        aliases: [web, ingest]

  proxy:
    extends: {file: parts.yaml, service: proxy}

volumes:
  database:
  keys:

networks:
  default:
    ipam:
      config:
        # The lower half is left for the proxy, whose address the service trusts.
        - {subnet: 172.29.212.0/24, ip_range: 172.29.212.128/25}
