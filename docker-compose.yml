# Redis, three issuers and the two examples, behind one gateway on 127.0.0.1:8080. See docs/deployment.md.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  logging: { driver: json-file, options: { max-size: 10m, max-file: '3' } }

x-app: &app
  <<: *confined
  build: .
  init: true
  restart: unless-stopped
  networks: [front, data]

x-job: &job
  <<: *confined
  build: .
  healthcheck: { disable: true }

# A name with no value is passed on from your shell or .env file, if it is set there.
x-guard-settings: &guard-settings
  KEYMESH_TRUST_FILE: /run/keymesh/public/trust
  KEYMESH_CLOCK_SKEW:
  KEYMESH_MAX_STALENESS:
  KEYMESH_CORS_ORIGINS:

x-account-settings: &account-settings
  KEYMESH_REDIS_URL_FILE: /run/keymesh/issuer/redis-url
  KEYMESH_TRUST_FILE: /run/keymesh/public/trust
  KEYMESH_IDENTITY_FILE: /run/keymesh/issuer/identity
  KEYMESH_ADMIN_PASSWORD_FILE: /run/keymesh/issuer/admin-password
  KEYMESH_PUBLIC_URL: ${KEYMESH_PUBLIC_URL:-http://127.0.0.1:${KEYMESH_GATEWAY_PORT:-8080}}
  KEYMESH_ADMIN_USERNAME:
  KEYMESH_ADMIN_ROLE:
  KEYMESH_ROLES:
  KEYMESH_SECOND_FACTOR_ROLES:
  KEYMESH_ARGON2_MEMORY:
  KEYMESH_ARGON2_PASSES:
  KEYMESH_ARGON2_LANES:

services:
  gateway:
    <<: *confined
    image: nginx:stable
    user: nginx
    entrypoint: [nginx, -e, stderr, -g, 'daemon off;']
    restart: unless-stopped
    ports: ['127.0.0.1:${KEYMESH_GATEWAY_PORT:-8080}:8080']
    networks: [front]
    tmpfs: ['/tmp:mode=1777']
    volumes: ['./deploy/nginx/gateway.conf:/etc/nginx/nginx.conf:ro,z']
    depends_on:
      issuer: { condition: service_healthy }
      inventory: { condition: service_healthy }
      orders: { condition: service_healthy }
    healthcheck:
      test:
        - CMD
        - bash
        - -c
        - >-
          exec 3<>/dev/tcp/127.0.0.1/8080 &&
          printf 'GET /healthz HTTP/1.0\r\nHost: localhost\r\n\r\n' >&3 &&
          grep -q '^HTTP/1.1 200' <&3
      interval: 3s
      timeout: 5s
      start_period: 60s

  issuer:
    <<: *app
    deploy: { replicas: 3 }
    environment:
      <<: [*guard-settings, *account-settings]
      KEYMESH_TRUSTED_PROXIES: gateway
      KEYMESH_DATA_KEYS_FILE: /run/keymesh/issuer/data-keys
      KEYMESH_PASSKEY_DOMAIN:
      KEYMESH_PASSKEY_ORIGINS:
      KEYMESH_HELP_DESK_ROLE:
      KEYMESH_SITE_NAME:
      KEYMESH_SITE_LOGO:
      KEYMESH_SMTP_URL:
      KEYMESH_MAIL_FROM:
      KEYMESH_DISPLAY_NAME:
      KEYMESH_TOKEN_TTL:
      KEYMESH_TOKEN_KID:
      KEYMESH_KEY_ROTATION:
      KEYMESH_KEY_LEAD:
      KEYMESH_SESSION_IDLE:
      KEYMESH_SESSION_MAX:
      KEYMESH_REFRESH_GRACE:
      KEYMESH_HASH_QUEUE:
      KEYMESH_THROTTLE_WINDOW:
      KEYMESH_THROTTLE_ACCOUNT_ADDRESS:
      KEYMESH_THROTTLE_ADDRESS:
      KEYMESH_THROTTLE_ACCOUNT:
      KEYMESH_AUDIT_LIMIT:
      KEYMESH_LOG_LEVEL:
    volumes: ['issuer-secrets:/run/keymesh/issuer:ro', 'public:/run/keymesh/public:ro']
    depends_on:
      redis: { condition: service_healthy }
      trust: { condition: service_completed_successfully }

  # Each app has a port of its own: an address that the gateway still remembers may have passed to another.
  inventory:
    <<: *app
    command: [node, apps/inventory/dist/main.js]
    environment:
      <<: *guard-settings
      KEYMESH_PORT: 3010
      KEYMESH_POLICY: fleet
      KEYMESH_REDIS_URL_FILE: /run/keymesh/inventory/redis-url
    volumes: ['inventory-secrets:/run/keymesh/inventory:ro', 'public:/run/keymesh/public:ro']
    depends_on:
      redis: { condition: service_healthy }
      trust: { condition: service_completed_successfully }

  orders:
    <<: *app
    command: [node, apps/orders/dist/main.js]
    environment:
      <<: *guard-settings
      KEYMESH_PORT: 3020
      KEYMESH_POLICY: fleet
      KEYMESH_REDIS_URL_FILE: /run/keymesh/orders/redis-url
      KEYMESH_ISSUER_URLS: http://gateway:8080
      KEYMESH_INVENTORY_URL: http://inventory:3010
      KEYMESH_CLIENT_ID: orders
      KEYMESH_CLIENT_SECRET_FILE: /run/keymesh/orders/client-secret
    volumes: ['orders-secrets:/run/keymesh/orders:ro', 'public:/run/keymesh/public:ro']
    depends_on:
      accounts: { condition: service_completed_successfully }

  redis:
    <<: *confined
    image: redis:8
    user: redis
    entrypoint: [redis-server, /etc/keymesh/redis.conf]
    restart: unless-stopped
    networks: [data]
    volumes:
      - redis-data:/data
      - redis-secrets:/run/keymesh/redis:ro
      - ./deploy/redis:/etc/keymesh:ro,z
    depends_on:
      secrets: { condition: service_completed_successfully }
    healthcheck:
      test: [CMD-SHELL, 'redis-cli --no-auth-warning --user probe --pass none ping | grep -q PONG']
      interval: 2s
      timeout: 5s
      start_period: 60s

  # Generates the secrets at the first start, and hands each container its own.
  secrets:
    <<: *job
    command: [node, apps/demo/dist/compose/write-secrets.js]
    network_mode: none
    environment:
      KEYMESH_ADMIN_USERNAME:
      KEYMESH_ADMIN_PASSWORD:
      KEYMESH_DATA_KEYS:
    volumes:
      - generated-secrets:/run/keymesh/generated
      - passwords:/run/keymesh/passwords
      - redis-secrets:/run/keymesh/redis
      - issuer-secrets:/run/keymesh/issuer
      - inventory-secrets:/run/keymesh/inventory
      - orders-secrets:/run/keymesh/orders

  # Makes the root, seals an earlier release's data once, and issues and renews the issuers' identity.
  trust:
    <<: *job
    command: [node, apps/demo/dist/compose/set-up-trust.js]
    networks: [data]
    environment:
      KEYMESH_REDIS_URL_FILE: /run/keymesh/issuer/redis-url
      KEYMESH_ADMIN_ROLE:
      KEYMESH_ROLES:
    volumes:
      - root:/run/keymesh/root
      - public:/run/keymesh/public
      - issuer-secrets:/run/keymesh/issuer
    depends_on:
      redis: { condition: service_healthy }

  # Applies apps/demo/policy.yaml if there is no policy, creates the demo users and the client for orders, and logs how to log in.
  accounts:
    <<: *job
    command: [node, apps/demo/dist/compose/create-accounts.js]
    networks: [data]
    environment: *account-settings
    volumes:
      - passwords:/run/keymesh/passwords
      - public:/run/keymesh/public:ro
      - issuer-secrets:/run/keymesh/issuer:ro
      - orders-secrets:/run/keymesh/orders
    depends_on:
      issuer: { condition: service_healthy }

  # docker compose run --rm password admin
  password:
    <<: *confined
    profiles: [tools]
    image: nginx:stable
    user: '1000:1000'
    entrypoint: [cat, --]
    command: [admin]
    working_dir: /run/keymesh/passwords
    network_mode: none
    logging: { driver: none }
    volumes: ['passwords:/run/keymesh/passwords:ro']

networks:
  front:
  data: { internal: true }

volumes:
  redis-data:
  passwords:
  root:
  public:
  generated-secrets:
  redis-secrets:
  issuer-secrets:
  inventory-secrets:
  orders-secrets:
