import { type App, type AppOptions, startApp } from './app.js';
import { ADMIN, IssuerApi } from './issuer-api.js';
import type { Env } from './process.js';
import { startRedis, type TestRedis } from './redis.js';
import type { TestRoot } from './trust.js';

export interface ClusterOptions {
  issuers?: number;
  /** `orders` brings inventory with it. */
  services?: ('inventory' | 'orders')[];
  /** For every process. A KEYMESH_REDIS_URL here, say a proxy's, wins over that of `redis`. */
  env?: Env;
  /** For the services alone, over `env`. */
  serviceEnv?: Env;
  /** Gives every process its trust, and each issuer an identity. `env` and an issuer's own win over them. */
  root?: TestRoot;
  /** By default a new one, which `stop` ends. */
  redis?: TestRedis;
  /** Starts these from that release. What is added later is current, unless it says otherwise. */
  released?: AppOptions['released'];
}

export class Cluster extends IssuerApi {
  readonly issuers: App[];
  /** Set if it was asked for. */
  inventory!: App;
  orders!: App;
  private readonly env: Env;

  constructor(
    readonly redis: TestRedis,
    private readonly options: ClusterOptions,
  ) {
    const issuers: App[] = [];
    const admin = {
      username: options.env?.KEYMESH_ADMIN_USERNAME ?? ADMIN.username,
      password: options.env?.KEYMESH_ADMIN_PASSWORD ?? ADMIN.password,
    };
    super(() => (issuers.find((issuer) => issuer.process.running) ?? issuers[0]!).url, admin);
    this.issuers = issuers;
    this.env = {
      KEYMESH_REDIS_URL: redis.url,
      ...(options.root && { KEYMESH_TRUST: options.root.trust }),
      ...options.env,
    };
  }

  /** The first issuer. */
  get issuer() {
    return this.issuers[0]!;
  }

  async addIssuer(env: Env = {}, options?: AppOptions) {
    const issuer = await startApp(
      'issuer',
      {
        KEYMESH_ADMIN_PASSWORD: ADMIN.password,
        KEYMESH_IDENTITY: await this.options.root?.server(),
        ...this.env,
        ...env,
      },
      options,
    );
    this.issuers.push(issuer);
    return issuer;
  }

  startInventory(env: Env = {}, options?: AppOptions) {
    return startApp('inventory', { ...this.env, ...this.options.serviceEnv, ...env }, options);
  }

  /** Creates the client `orders` too. */
  async startOrders(options?: AppOptions) {
    const client = await this.createClient({ client_id: 'orders', may_exchange: true });
    return startApp(
      'orders',
      {
        KEYMESH_ISSUER_URLS: this.issuers.map(({ url }) => url).join(','),
        KEYMESH_CLIENT_ID: client.client_id,
        KEYMESH_CLIENT_SECRET: client.client_secret,
        KEYMESH_INVENTORY_URL: this.inventory.url,
        ...this.env,
        ...this.options.serviceEnv,
      },
      options,
    );
  }

  /** Only needed to end it before the test file does. */
  async stop() {
    const apps: (App | undefined)[] = [...this.issuers, this.inventory, this.orders];
    await Promise.all(apps.map(async (app) => app?.kill()));
    if (!this.options.redis) await this.redis.stop();
  }
}

/** Resolves once every process is ready. */
export async function startCluster(options: ClusterOptions = {}) {
  const { issuers = 1, services = [], released } = options;
  const cluster = new Cluster(options.redis ?? (await startRedis()), options);
  await Promise.all([
    ...Array.from({ length: issuers }, () => cluster.addIssuer({}, { released })),
    services.length > 0 && cluster.startInventory({}, { released }).then((app) => (cluster.inventory = app)),
  ]);
  if (services.includes('orders')) cluster.orders = await cluster.startOrders({ released });
  return cluster;
}
