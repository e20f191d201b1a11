import { DEFAULT_PREFIX, parseRedisTarget } from '@keymesh/registry';
import { IDENTITY_PREFIX, Trust } from '@keymesh/registry/trust';
import { MAX_CLOCK_SKEW } from '@keymesh/token';
import { Settings } from './settings.js';

/** Durations are in seconds. */
export interface GuardSettings {
  readonly redis: string;
  readonly prefix: string;
  readonly clockSkew: number;
  readonly maxStaleness: number;
  readonly trust?: string;
}

/** For `KeymeshIssuerModule`. `identity` is secret. */
export interface TrustSettings {
  readonly trust?: string;
  readonly identity?: string;
}

/** For `app.listen`. */
export interface ListenSettings {
  readonly host: string;
  readonly port: number;
}

/** The settings that every guard shares, ready to spread into `KeymeshModule.forRoot`. */
export function guardSettings(settings: Settings = Settings.load()): GuardSettings {
  const redis = settings.secret('REDIS_URL') ?? 'redis://127.0.0.1:6379';
  const prefix = settings.text('REDIS_PREFIX') ?? DEFAULT_PREFIX;
  try {
    parseRedisTarget(redis, prefix);
  } catch (error) {
    const { message } = error as Error;
    settings.fail(
      message.includes('Redis prefix') ? 'REDIS_PREFIX' : 'REDIS_URL',
      `is not usable. ${message}`,
    );
  }
  const trust = readTrust(settings);
  return {
    redis,
    prefix,
    ...(trust !== undefined && { trust }),
    clockSkew: settings.duration('CLOCK_SKEW', '10s', { min: 0, max: MAX_CLOCK_SKEW }),
    // Heartbeats are two seconds apart.
    maxStaleness: settings.duration('MAX_STALENESS', '5m', { min: 3, max: 30 * 86_400 }),
  };
}

/** Reads `KEYMESH_TRUST` and `KEYMESH_IDENTITY`, ready to spread into `KeymeshIssuerModule.forRoot`. */
export function trustSettings(settings: Settings = Settings.load()): TrustSettings {
  return { trust: readTrust(settings), identity: neverEmpty(settings, 'IDENTITY') };
}

function readTrust(settings: Settings): string | undefined {
  const trust = neverEmpty(settings, 'TRUST');
  try {
    if (trust !== undefined) Trust.parse(trust);
  } catch (error) {
    settings.fail('TRUST', `${(error as Error).message}.`);
  }
  return trust;
}

/** An empty value is mostly a secret that did not arrive, and to take it as unset would switch a protection off. */
function neverEmpty(settings: Settings, name: string): string | undefined {
  // A file that cannot be read is named in the error.
  if (new RegExp(`${IDENTITY_PREFIX}[\\w-]{40}`).test(settings.text(`${name}_FILE`) ?? '')) {
    settings.fail(`${name}_FILE`, 'holds an identity, and not the path of a file.');
  }
  const value = settings.secret(name);
  const empty = [name, `${name}_FILE`].find((each) => settings.environment[`KEYMESH_${each}`] !== undefined);
  if (value === undefined && empty) settings.fail(empty, 'is set, but empty. Give it a value, or remove it.');
  return value;
}

/** Reads `KEYMESH_HOST` and `KEYMESH_PORT`. */
export function listenSettings(settings: Settings = Settings.load()): ListenSettings {
  return {
    host: settings.text('HOST') ?? '127.0.0.1',
    port: settings.integer('PORT', 3000, { min: 1, max: 65_535 }),
  };
}
