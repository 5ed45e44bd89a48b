# A default volume, mounted on the host at /mnt/tierfs/data, and a Prometheus that watches it.
# From the top of the tree: docker compose -f docker/compose.yml up -d
services:
  tierfs:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: tierfs
    devices: [/dev/fuse]
    cap_add: [SYS_ADMIN]
    security_opt: ["apparmor:unconfined"] # Docker's default profile forbids mounting
    environment:
      TIERFS_SETTINGS: listen=0.0.0.0:9788
    ports: ["127.0.0.1:9788:9788"]
    volumes:
      - stores:/var/lib/tierfs
      # Shared, so that the mount made under it reaches the host.
      - ${TIERFS_HOST_DIR:-/mnt/tierfs}:/mnt/tierfs:rshared
    stop_grace_period: 5m
    restart: unless-stopped

  prometheus:
    image: docker.io/prom/prometheus:v2.42.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ../docs/alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus
    restart: unless-stopped

volumes:
  stores:
  metrics:
