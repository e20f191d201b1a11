import { createHmac, createSecretKey, type KeyObject, timingSafeEqual } from 'node:crypto';
import type { Trust } from '@keymesh/registry/trust';
import type { Identity } from './identity.js';
import { realmKey, serverKey } from './keys.js';

/** Whose seal a record has. A realm's is good only within that realm's scope. */
export type Voucher = 'server' | 'realm';

interface UsableKey {
  /** Public: the start of the root's thumbprint, the epoch, and `s` or `r` for the voucher. */
  readonly id: string;
  readonly voucher: Voucher;
  readonly secret: KeyObject;
  /** `trust` has not outdated it. */
  readonly isAccepted: boolean;
}

/** 132 bits. */
const MAC_CHARACTERS = 22;
/** A stranger can name any realm in a refresh token. */
const MAX_REALMS_KEPT = 1000;

/**
 * The same before and after a trip through Lua's JSON, which reorders keys and writes `[]` as `{}`. An object becomes
 * its sorted names and values in turn, after a mark that tells it from a list.
 */
function canonical(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  const isList = Array.isArray(value) && value.length > 0;
  const items: unknown[] = [isList ? 1 : 0];
  if (isList) for (const item of value) items.push(canonical(item));
  else {
    for (const name of Object.keys(value).sort()) {
      const field = (value as Record<string, unknown>)[name];
      if (field !== undefined) items.push(name, canonical(field));
    }
  }
  return items;
}

const messageOf = (name: string, fields: object): string => JSON.stringify(['seal', name, canonical(fields)]);

function sealUnder({ id, secret }: UsableKey, message: string): string {
  return `${id}.${createHmac('sha256', secret).update(message).digest('base64url').slice(0, MAC_CHARACTERS)}`;
}

function isSame(one: string, other: string): boolean {
  const [a, b] = [Buffer.from(one), Buffer.from(other)];
  return a.length === b.length && timingSafeEqual(a, b);
}

/**
 * Seals records with HMAC-SHA-256, under every key that is still accepted, and takes any one of them. So issuers
 * of two epochs, or of two roots, can serve each other's records. With no `realm`, a record is the server's own.
 */
export class Sealer {
  /** Whether records get a seal. */
  readonly isSealing: boolean;
  /** Whether a record needs one. */
  readonly isEnforcing: boolean;
  readonly #keys = new Map<string | undefined, readonly UsableKey[]>();

  constructor(
    private readonly identity?: Identity,
    private readonly trust?: Trust,
  ) {
    this.isSealing = identity !== undefined;
    this.isEnforcing = trust !== undefined;
  }

  /**
   * `name` has the prefix, and says which record this is. Undefined where there is no key for it. A server that
   * only passes on a realm's word gives 'realm' for `voucher`.
   */
  seal(name: string, fields: object, realm?: string, voucher: Voucher = 'server'): string | undefined {
    let message: string | undefined;
    let seals: string | undefined;
    for (const key of this.keysFor(realm)) {
      if (!key.isAccepted || (voucher === 'realm' && key.voucher === 'server')) continue;
      const seal = sealUnder(key, (message ??= messageOf(name, fields)));
      seals = seals === undefined ? seal : `${seals} ${seal}`;
    }
    return seals;
  }

  /** Undefined: the record must not be used. Without `trust`, every record passes as the server's. */
  check(name: string, fields: object, seal: unknown, realm?: string): Voucher | undefined {
    return this.isEnforcing ? this.voucherOf(name, fields, seal, realm) : 'server';
  }

  /** As `check`, whether or not seals are enforced. */
  voucherOf(name: string, fields: object, seal: unknown, realm?: string): Voucher | undefined {
    if (typeof seal !== 'string') return undefined;
    let message: string;
    try {
      message = messageOf(name, fields);
    } catch {
      // It is nested too deeply.
      return undefined;
    }
    const seals = seal.split(' ');
    const matches = (key: UsableKey): boolean => {
      const found = key.isAccepted && seals.find((each) => each.startsWith(`${key.id}.`));
      return typeof found === 'string' && isSame(found, sealUnder(key, message));
    };
    return this.keysFor(realm).find(matches)?.voucher;
  }

  /** The key for `derive` that every issuer of these records has: the oldest that is accepted. */
  sharedKeyId(realm?: string): string | undefined {
    const voucher = realm === undefined ? 'server' : 'realm';
    return this.keysFor(realm).find((key) => key.isAccepted && key.voucher === voucher)?.id;
  }

  /** 32 bytes that only a holder of that key can work out. Undefined if this issuer is none. */
  derive(keyId: string, input: Buffer, realm?: string): Buffer | undefined {
    const key = this.keysFor(realm).find(({ id }) => id === keyId);
    return key && createHmac('sha256', key.secret).update('derive ').update(input).digest();
  }

  private keysFor(realm: string | undefined): readonly UsableKey[] {
    let keys = this.#keys.get(realm);
    if (!keys) {
      if (this.#keys.size >= MAX_REALMS_KEPT) this.#keys.clear();
      this.#keys.set(realm, (keys = this.deriveKeys(realm)));
    }
    return keys;
  }

  /** The server's come first, so that its word counts where a record has both. */
  private deriveKeys(realm: string | undefined): UsableKey[] {
    const { identity, trust } = this;
    if (!identity) return [];
    const usable = (voucher: Voucher, secretOf: (held: Buffer) => Buffer): UsableKey[] =>
      identity.sealKeys().map(({ root, epoch, key }) => ({
        id: `${root.slice(0, 6)}${epoch}${voucher.charAt(0)}`,
        voucher,
        secret: createSecretKey(secretOf(key)),
        isAccepted: trust?.acceptsSealKey(root, epoch) ?? true,
      }));
    const { scope } = identity.certificate;
    if (scope.kind !== 'server') {
      return scope.kind === 'realm' && scope.realm === realm ? usable('realm', (held) => held) : [];
    }
    const ofRealm = realm === undefined ? [] : usable('realm', (held) => realmKey(held, realm));
    return [...usable('server', serverKey), ...ofRealm];
  }
}
