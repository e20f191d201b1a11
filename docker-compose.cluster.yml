# A Redis Cluster of three primaries with a replica each, in place of the one Redis. See docs/deployment.md.
#
#   docker compose -f docker-compose.yml -f docker-compose.cluster.yml up --wait
#
# The nodes have fixed addresses, because they know each other by them.

x-node: &node
  extends: { file: docker-compose.yml, service: redis }
  entrypoint: [sh, /etc/keymesh/start-cluster-node.sh]

x-client: &client
  networks: [cluster]
  depends_on:
    cluster: { condition: service_completed_successfully }

x-writer: &writer
  <<: *client
  environment: { KEYMESH_WAIT_REPLICAS: '${KEYMESH_WAIT_REPLICAS:-1}' }

services:
  redis:
    entrypoint: [sh, /etc/keymesh/start-cluster-node.sh]
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.11', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-1-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.11' } }
  redis-2:
    <<: *node
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.12', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-2-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.12' } }
  redis-3:
    <<: *node
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.13', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-3-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.13' } }
  redis-4:
    <<: *node
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.14', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-4-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.14' } }
  redis-5:
    <<: *node
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.15', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-5-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.15' } }
  redis-6:
    <<: *node
    command: ['${KEYMESH_REDIS_SUBNET:-10.231.79}.16', '${KEYMESH_WAIT_REPLICAS:-1}']
    volumes: ['node-6-data:/data']
    networks: { cluster: { ipv4_address: '${KEYMESH_REDIS_SUBNET:-10.231.79}.16' } }

  # No other container has the password with which the Cluster can be changed.
  cluster:
    image: redis:8
    user: redis
    entrypoint: [sh, /etc/keymesh/form-cluster.sh, '${KEYMESH_REDIS_SUBNET:-10.231.79}']
    read_only: true
    cap_drop: [ALL]
    security_opt: ['no-new-privileges:true']
    networks: [cluster]
    volumes: ['cluster-secrets:/run/keymesh/cluster:ro', './deploy/redis:/etc/keymesh:ro,z']
    depends_on:
      redis: { condition: service_healthy }
      redis-2: { condition: service_healthy }
      redis-3: { condition: service_healthy }
      redis-4: { condition: service_healthy }
      redis-5: { condition: service_healthy }
      redis-6: { condition: service_healthy }

  secrets:
    command:
      [
        node,
        apps/demo/dist/compose/write-secrets.js,
        --cluster,
        redis,
        redis-2,
        redis-3,
        redis-4,
        redis-5,
        redis-6,
      ]
    volumes: ['cluster-secrets:/run/keymesh/cluster']
  trust: *writer
  issuer: *writer
  accounts: *writer
  inventory: *client
  orders: *client

networks:
  cluster:
    internal: true
    ipam:
      config:
        - subnet: ${KEYMESH_REDIS_SUBNET:-10.231.79}.0/24
          ip_range: ${KEYMESH_REDIS_SUBNET:-10.231.79}.128/25

volumes:
  node-1-data:
  node-2-data:
  node-3-data:
  node-4-data:
  node-5-data:
  node-6-data:
  cluster-secrets:
