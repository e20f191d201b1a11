import 'reflect-metadata';
import { hostname, userInfo } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { COUNTS, Engine, type EngineOptions, type Origin, type Store } from '@keymesh/issuer/engine';
import { checkIdentity, type IdentityUse, lapseOf } from '@keymesh/issuer/trust';
import { HEARTBEAT_MS, Mirror } from '@keymesh/registry';
import { SettingError, Settings } from '@keymesh/settings';
import { KeymeshError } from '@keymesh/token';
import { Config } from './base/config.js';
import { engineOptions } from './base/engine.module.js';
import { Log } from './base/log.js';

const CONNECT_MS = 4000;
export const MIRROR_PATIENCE = 30;
/** These play no part here, so a stale value or a missing file must not get in the way. */
const UNUSED = [
  'KEYMESH_ADMIN_PASSWORD',
  'KEYMESH_DATA_KEYS',
  'KEYMESH_SECOND_FACTOR_ROLES',
  'KEYMESH_PASSKEY_DOMAIN',
  'KEYMESH_PASSKEY_ORIGINS',
  'KEYMESH_SITE_LOGO',
  'KEYMESH_SMTP_URL',
  'KEYMESH_MAIL_FROM',
];

export interface Offline {
  /** Connected, but not started: it publishes no key and sends no heartbeat. */
  readonly engine: Engine;
  readonly config: Config;
  readonly close: () => Promise<void>;
}

/** Who the audit trail says that it was. */
export function operator(): Origin {
  try {
    return { actor: `keymesh:${userInfo().username}` };
  } catch {
    // A container's user may have no name.
    return { actor: 'keymesh:unknown' };
  }
}

function refuseIdentity(problem: string): never {
  throw new SettingError(`KEYMESH_IDENTITY ${problem}.`);
}

/** For work that goes straight to Redis, with no issuer. `given` takes the place of those settings. */
export async function openOffline(
  given?: Pick<EngineOptions, 'trust' | 'identity'> & { readonly redis?: string },
  use: IdentityUse = 'command',
): Promise<Offline> {
  const unset = Object.fromEntries(
    [...UNUSED, ...(given ? ['KEYMESH_TRUST', 'KEYMESH_IDENTITY'] : [])].flatMap((name) => [
      [name, undefined],
      [`${name}_FILE`, undefined],
    ]),
  );
  const redis = given?.redis && { KEYMESH_REDIS_URL: given.redis, KEYMESH_REDIS_URL_FILE: undefined };
  // The default has a port, which would make its audit entries look like a server's.
  const instance = { KEYMESH_INSTANCE: `${hostname()}:command` };
  const config = new Config(
    new Settings({ ...instance, ...Settings.load().environment, ...unset, ...redis }),
  );
  await checkIdentity(config, use).catch((error: unknown) => refuseIdentity((error as Error).message));
  const log = new Log('silent', config.instance);
  const options = { ...engineOptions(config, log), ...given, redis: config.registry.redis };
  const mirror = new Mirror({ ...config.registry, trust: options.trust, logger: log });
  // The issuers may keep a longer trail than these settings say, and it is theirs to trim.
  const engine = new Engine({ ...options, auditLimit: COUNTS.auditLimit.max }, mirror);
  const { store } = engine;
  const close = async (): Promise<void> => {
    await Promise.all([store.close(), mirror.close()]);
  };
  try {
    const connected = await Promise.race([
      store.open().then(() => true),
      sleep(CONNECT_MS, false, { ref: false }),
    ]);
    if (!connected) throw new Error(`Redis cannot be used: ${store.problem}. Check KEYMESH_REDIS_URL.`);
    if (!(await store.read((redis) => redis.exists(store.names.dataVersion)))) {
      throw new Error('This Redis holds no Keymesh data. Check KEYMESH_REDIS_URL and KEYMESH_REDIS_PREFIX.');
    }
    if (!given && !config.identity) await refuseBesideIdentities(store);
    // A cut-off must outlast the tokens of every key.
    await mirror.open();
    const own = config.identity?.certificate;
    const lapse = own && lapseOf(own, Date.now() / 1000, mirror.isRevoked(own.id));
    if (lapse) refuseIdentity(lapse);
    return { engine, config, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** What each issuer says of its own identity. That is only advice, but here it can only refuse. */
async function identitiesInUse(store: Store): Promise<{ enforcing: boolean; isLive: boolean }[]> {
  const presences = await store.read((redis) => redis.hvals(store.names.issuers));
  return presences.flatMap((json) => {
    try {
      const { identity, seenMs } = JSON.parse(json) as { identity?: { enforcing?: unknown }; seenMs: number };
      const isLive = store.clocks.redisNow() - seenMs <= 3 * HEARTBEAT_MS;
      return identity ? [{ enforcing: identity.enforcing === true, isLive }] : [];
    } catch {
      return [];
    }
  });
}

/** What it wrote would have no seal, and be refused now or as soon as the issuers get `trust`. */
async function refuseBesideIdentities(store: Store): Promise<void> {
  if (!(await identitiesInUse(store)).some(({ isLive }) => isLive)) return;
  throw new SettingError(
    'The issuers have an identity, so this command needs one too. Set KEYMESH_IDENTITY, and KEYMESH_TRUST if they have it.',
  );
}

/** For a change that needs a signature or a seal, also while the issuers are down. */
export async function requireIdentityIfEnforced(
  { store, options }: Engine,
  needs: 'identity' | 'trust' = 'identity',
): Promise<void> {
  if (options[needs] || !(await identitiesInUse(store)).some(({ enforcing }) => enforcing)) return;
  throw new KeymeshError(
    'invalid_request',
    'The issuers enforce trust, so this change needs it too. Set KEYMESH_IDENTITY and KEYMESH_TRUST.',
  );
}

/** Runs such work, and prints its one line of result or failure. */
export async function runOffline(
  work: (store: Store, config: Config, engine: Engine) => Promise<string>,
  use?: IdentityUse,
): Promise<void> {
  let offline: Offline | undefined;
  try {
    offline = await openOffline(undefined, use);
    if (use === 'server') await requireIdentityIfEnforced(offline.engine);
    console.log(await work(offline.engine.store, offline.config, offline.engine));
  } catch (error) {
    console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    await offline?.close();
  }
}
