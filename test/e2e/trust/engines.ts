import { createHash } from 'node:crypto';
import {
  Engine,
  type EngineOptions,
  handleOf,
  type RealmAccess,
  RealmSessions,
} from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import { Mirror } from '@keymesh/registry';
import { Trust } from '@keymesh/registry/trust';
import { systemClock } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { onCleanup } from '../../support/index.js';

export const ROLES = ['customer', 'staff'];

class EngineRealm extends RealmSessions {
  constructor(
    readonly engine: Engine,
    access: RealmAccess,
  ) {
    super(access);
  }
}

interface Settings extends Partial<Omit<EngineOptions, 'trust' | 'identity'>> {
  redis: string;
  prefix: string;
  trust?: string;
  identity?: string;
}

/** An issuer in this process: the realm's own if it is given `realm`, and else a server. */
export async function startEngine({ trust: roots, identity, ...settings }: Settings) {
  const audited: any[] = [];
  const quiet = () => undefined;
  const log = { log: quiet, warn: quiet, error: quiet, audit: (entry: object) => void audited.push(entry) };
  const trust = roots === undefined ? undefined : Trust.parse(roots);
  const mirror = new Mirror({ redis: settings.redis, prefix: settings.prefix, logger: log, trust });
  const engine = new Engine(
    {
      ...{ tokenTtl: 600, sessionIdle: 3600, sessionMax: 86_400, refreshGrace: 10, clockSkew: 5 },
      ...{ waitReplicas: 0, auditLimit: 1000, instance: 'test', tokenKid: false, log, clock: systemClock },
      ...(settings.realm ? { realmRoles: ROLES } : { adminRole: 'boss' }),
      ...settings,
      trust,
      identity: identity === undefined ? undefined : Identity.parse(identity),
    },
    mirror,
  );
  onCleanup(() => engine.stop().then(() => mirror.close()));
  await engine.start();
  /** The realm `shop`, as this issuer serves it. */
  const shop = (access: Partial<RealmAccess> = {}) =>
    new EngineRealm(engine, {
      realm: 'shop',
      ...(settings.realm ? { roles: ROLES } : { origin: {} }),
      ...access,
    });
  return { engine, shop, alarms: () => audited.filter(({ event }) => event === 'seal.broken') };
}

export type TestEngine = Awaited<ReturnType<typeof startEngine>>;

/** One value of a subject's session hash, as someone who can write to Redis has it. Without `id`, the only one. */
export async function recordOf(redis: Redis, prefix: string, sub: string, id?: string) {
  const key = `${prefix}logins:${handleOf(sub)}`;
  const field = id ?? (await redis.hkeys(key))[0]!;
  const text = async () => (await redis.hget(key, field))!;
  const put = (json: string) => redis.hset(key, field, json);
  const read = async () => JSON.parse(await text());
  const edit = async (changes: object) => put(JSON.stringify({ ...(await read()), ...changes }));
  return {
    key,
    id: field,
    place: { handle: handleOf(sub), id: field, realm: 'shop' },
    text,
    put,
    read,
    edit,
  };
}

/** A realm's refresh token with another rotating secret. */
export function withRotatingSecret(token: string, secretFrom: (old: Buffer) => Buffer) {
  const dot = token.lastIndexOf('.');
  const [label, encoded] = [token.slice(0, dot), token.slice(dot + 1)];
  const old = Buffer.from(encoded, 'base64url');
  const bytes = Buffer.concat([old.subarray(0, 41), secretFrom(old.subarray(41, 73))]);
  const checksum = createHash('sha256').update(bytes).update(label).digest().subarray(0, 8);
  return `${label}.${Buffer.concat([bytes, checksum]).toString('base64url')}`;
}
