import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { guardSettings, Settings } from '@keymesh/settings';
import { chooseAdmin, DemoAccounts } from './accounts/demo-accounts.js';
import { randomDataKey, SecretFolder } from './accounts/secret-folder.js';
import { startMailPrinter } from './mail-printer.js';
import { invite, registerApp } from './playground/admin-steps.js';
import { startPlayground } from './playground/playground.js';
import { type Address, planAddresses, requireFreePorts } from './processes/addresses.js';
import type { Program, Supervisor } from './processes/supervisor.js';
import { holdsData } from './redis/given-redis.js';
import { startLocalRedis } from './redis/local-redis.js';
import type { StateFolder } from './state-folder.js';
import { chooseTrust } from './trust/demo-trust.js';
import { welcome } from './welcome.js';

export interface DemoContext {
  readonly basePort: number;
  readonly state: StateFolder;
  readonly supervisor: Supervisor;
  readonly signal: AbortSignal;
  readonly report: (line: string) => void;
}

type AppSettings = Record<string, string | undefined>;

/** Our own, less the secrets that are for issuers alone, with these settings over it. */
function environment(settings: AppSettings): NodeJS.ProcessEnv {
  const env: NodeJS.ProcessEnv = {
    ...process.env,
    KEYMESH_ADMIN_PASSWORD: undefined,
    KEYMESH_DATA_KEYS: undefined,
    KEYMESH_IDENTITY: undefined,
    KEYMESH_IDENTITY_FILE: undefined,
    KEYMESH_SMTP_URL: undefined,
    KEYMESH_SMTP_URL_FILE: undefined,
  };
  for (const [setting, value] of Object.entries(settings)) {
    if (value === undefined) continue;
    env[`KEYMESH_${setting}`] = value;
    // The app reads the same .env file. A blank hides a _FILE form there, which would clash with our value.
    env[`KEYMESH_${setting}_FILE`] = ' ';
  }
  return env;
}

function app(url: string, address: Address, settings: AppSettings): Program {
  return {
    name: address.name,
    command: process.execPath,
    args: [fileURLToPath(url)],
    env: environment({ ...settings, PORT: String(address.port) }),
    isReady: () =>
      fetch(`${address.url}/readyz`, { signal: AbortSignal.timeout(2000) }).then(
        (response) => response.text().then(() => response.ok),
        () => false,
      ),
  };
}

/** Starts everything in order, and resolves to the text that says how to use it. */
export async function startDemoCluster(context: DemoContext): Promise<string> {
  const { basePort, state, supervisor, report } = context;
  const settings = Settings.load();
  const { prefix } = guardSettings(settings);
  const givenRedis = settings.secret('REDIS_URL');
  const isOwn = givenRedis === undefined;
  const addresses = planAddresses(settings.text('HOST') ?? '127.0.0.1', basePort);
  const { issuers, inventory, orders } = addresses;
  if (settings.text('PORT')) report('KEYMESH_PORT does not apply to the demo: --base-port moves its ports.');
  await requireFreePorts(
    [...issuers, inventory, orders, ...(isOwn ? [addresses.redis] : [])],
    state.wasAbandoned ? 6000 : 0,
  );

  const passwords = new SecretFolder(join(state.path, 'passwords'));
  const ordersSecrets = new SecretFolder(join(state.path, 'orders'));
  const admin = chooseAdmin(settings, passwords);
  if (!isOwn) {
    report('Using the Redis that KEYMESH_REDIS_URL names…');
    await holdsData(givenRedis, prefix, context.signal);
  }
  const issuerRedis =
    givenRedis ??
    (await startLocalRedis({ ...context, stateFolder: state.path, address: addresses.redis, prefix }));
  const serviceRedis = givenRedis ?? addresses.redis.url;
  // The last start's secret nearly always still works, so orders need not wait for the set-up.
  const earlierSecret = ordersSecrets.read('client-secret');
  const { trust, identity } = await chooseTrust({
    ...{ settings, prefix, isOwn, report },
    stateFolder: state.path,
    redis: issuerRedis,
    hasRun: earlierSecret !== undefined,
    signal: context.signal,
  });

  report('Starting three issuers and the example services…');
  const dataKeys =
    settings.secret('DATA_KEYS') ?? new SecretFolder(state.path).readOrGenerate('data-key', randomDataKey);
  const smtpUrl = settings.secret('SMTP_URL') ?? (await startMailPrinter(report, context.signal));
  const writerSettings = { REDIS_URL: issuerRedis, TRUST: trust, IDENTITY: identity };
  const issuerSettings = {
    ...writerSettings,
    ADMIN_PASSWORD: admin.password,
    DATA_KEYS: dataKeys,
    SMTP_URL: smtpUrl,
  };
  const serviceSettings = { REDIS_URL: serviceRedis, TRUST: trust, POLICY: 'fleet' };
  const ordersWith = (secret = ''): Program =>
    app(import.meta.resolve('#orders/main'), orders, {
      ...serviceSettings,
      ISSUER_URLS: issuers.map(({ url }) => url).join(','),
      INVENTORY_URL: inventory.url,
      CLIENT_ID: 'orders',
      CLIENT_SECRET: secret,
    });
  await Promise.all([
    ...issuers.map((at) =>
      supervisor.start(
        app(import.meta.resolve('#issuer/main'), at, { ...issuerSettings, INSTANCE: at.name }),
      ),
    ),
    supervisor.start(app(import.meta.resolve('#inventory/main'), inventory, serviceSettings)),
    earlierSecret && supervisor.start(ordersWith(earlierSecret)),
  ]);

  report('Setting up the policy and the demo users…');
  const appSecrets = new SecretFolder(join(state.path, 'apps'));
  const demoAccounts = new DemoAccounts({
    issuerUrl: issuers[0].url,
    signal: context.signal,
    redis: { env: environment(writerSettings), isOwn },
    ...{ settings, admin, passwords, ordersSecrets, report },
    setUpMore: (call) => Promise.all(addresses.apps.map((at) => registerApp(call, at, appSecrets))),
  });
  const accounts = await demoAccounts.seed();
  const secret = ordersSecrets.read('client-secret');
  if (!earlierSecret || secret !== earlierSecret) await supervisor.replace(ordersWith(secret));
  const playground = await startPlayground({
    addresses,
    issuerUrl: settings.url('PUBLIC_URL') ?? issuers[0].url,
    secrets: appSecrets,
    // The first account after the admin's has the first of the other roles.
    invite: (email) => demoAccounts.withAdmin((call) => invite(call, email, accounts[1]?.role ?? '')),
  });
  return welcome(addresses, isOwn, accounts, passwords, playground);
}
