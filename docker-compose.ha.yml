# A primary, two replicas and three Sentinels in place of the one Redis. See docs/deployment.md.
#
#   docker compose -f docker-compose.yml -f docker-compose.ha.yml up --wait
#
# The servers have fixed addresses. A dead container's name stops resolving, which is just when Sentinel needs it.

x-redis: &redis
  entrypoint: [sh, /etc/keymesh/start-replicated.sh]
  healthcheck:
    test:
      [CMD-SHELL, 'redis-cli --no-auth-warning --user probe --pass none role | grep -qxE "master|connected"']

x-replica: &replica
  <<: *redis
  extends: { file: docker-compose.yml, service: redis }
  command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.11']

x-sentinel: &sentinel
  image: redis:8
  user: redis
  entrypoint: [sh, /etc/keymesh/start-sentinel.sh, '${KEYMESH_REDIS_SUBNET:-10.231.79}.11']
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  logging: { driver: json-file, options: { max-size: 10m, max-file: '3' } }
  depends_on:
    redis: { condition: service_healthy }
    redis-2: { condition: service_healthy }
    redis-3: { condition: service_healthy }
  healthcheck:
    test:
      - CMD-SHELL
      - redis-cli -p 26379 --no-auth-warning --user probe --pass none sentinel ckquorum keymesh | grep -q ^OK
    interval: 2s
    timeout: 5s
    start_period: 60s

x-client: &client
  networks: [replication]
  depends_on:
    sentinel-1: { condition: service_healthy }
    sentinel-2: { condition: service_healthy }
    sentinel-3: { condition: service_healthy }

services:
  redis:
    <<: *redis
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.11' } }
  redis-2:
    <<: *replica
    volumes: ['redis-2-data:/data']
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.12' } }
  redis-3:
    <<: *replica
    volumes: ['redis-3-data:/data']
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.13' } }

  sentinel-1:
    <<: *sentinel
    volumes:
      [
        'sentinel-1-data:/data',
        'sentinel-secrets:/run/keymesh/sentinel:ro',
        './deploy/redis:/etc/keymesh:ro,z',
      ]
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.21' } }
  sentinel-2:
    <<: *sentinel
    volumes:
      [
        'sentinel-2-data:/data',
        'sentinel-secrets:/run/keymesh/sentinel:ro',
        './deploy/redis:/etc/keymesh:ro,z',
      ]
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.22' } }
  sentinel-3:
    <<: *sentinel
    volumes:
      [
        'sentinel-3-data:/data',
        'sentinel-secrets:/run/keymesh/sentinel:ro',
        './deploy/redis:/etc/keymesh:ro,z',
      ]
    networks: { replication: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.23' } }

  secrets:
    command: [node, apps/demo/dist/compose/write-secrets.js, sentinel-1, sentinel-2, sentinel-3]
    volumes: ['sentinel-secrets:/run/keymesh/sentinel']
  trust:
    <<: *client
    environment: { KEYMESH_WAIT_REPLICAS: 1 }
  issuer:
    <<: *client
    environment: { KEYMESH_WAIT_REPLICAS: 1 }
  accounts:
    <<: *client
    environment: { KEYMESH_WAIT_REPLICAS: 1 }
  inventory: *client
  orders: *client

networks:
  replication:
    internal: true
    ipam:
      config:
        - subnet: ${KEYMESH_REDIS_SUBNET:-10.231.79}.0/24
          ip_range: ${KEYMESH_REDIS_SUBNET:-10.231.79}.128/25

volumes:
  redis-2-data:
  redis-3-data:
  sentinel-1-data:
  sentinel-2-data:
  sentinel-3-data:
  sentinel-secrets:
