import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { COUNTS, Engine, type Store } from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { Settings } from '@keymesh/settings';
import { Config } from './base/config.js';
import { engineOptions } from './base/engine.module.js';
import { Log } from './base/log.js';

const CONNECT_MS = 4000;
/** These play no part here, so a stale value or a missing file must not get in the way. */
const UNUSED = [
  'KEYMESH_ADMIN_PASSWORD',
  'KEYMESH_DATA_KEYS',
  'KEYMESH_SECOND_FACTOR_ROLES',
  'KEYMESH_PASSKEY_DOMAIN',
];

interface Offline {
  /** Connected, but not started: it publishes no key and sends no heartbeat. */
  readonly engine: Engine;
  readonly config: Config;
  readonly close: () => Promise<void>;
}

/** For work that goes straight to Redis, with no issuer. */
export async function openOffline(): Promise<Offline> {
  const unset = Object.fromEntries(
    UNUSED.flatMap((name) => [
      [name, undefined],
      [`${name}_FILE`, undefined],
    ]),
  );
  const config = new Config(new Settings({ ...Settings.load().environment, ...unset }));
  const log = new Log('silent', config.instance);
  const mirror = new Mirror({ ...config.registry, logger: log });
  // The issuers may keep a longer trail than these settings say, and it is theirs to trim.
  const engine = new Engine({ ...engineOptions(config, log), auditLimit: COUNTS.auditLimit.max }, mirror);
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
    // A cut-off must outlast the tokens of every key.
    await mirror.open();
    return { engine, config, close };
  } catch (error) {
    await close();
    throw error;
  }
}

/** Runs such work, and prints its one line of result or failure. */
export async function runOffline(
  work: (store: Store, config: Config, engine: Engine) => Promise<string>,
): Promise<void> {
  let offline: Offline | undefined;
  try {
    offline = await openOffline();
    console.log(await work(offline.engine.store, offline.config, offline.engine));
  } catch (error) {
    console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    await offline?.close();
  }
}
