import { createPublicKey, type KeyObject } from 'node:crypto';
import { isUuid } from '@keymesh/token';
import type { Certificate } from './trust/certificate.js';
import type { PublicJwk } from './trust/encoding.js';

/** One value of the `keys` hash. */
export interface KeyEntry {
  readonly jwk: PublicJwk;
  /** Unix seconds. No token of this key may expire later. */
  readonly expiresAt: number;
  readonly instance: string;
  /** An identity's signature over the key. A mirror with `trust` takes no key without one. */
  readonly endorsement?: string;
}

/** A key as the mirror holds it, ready to verify with. */
export interface RegistryKey extends KeyEntry {
  readonly iss: string;
  readonly publicKey: KeyObject;
  /** With `trust`, that of the identity which endorsed the key. Only tokens within its scope pass. */
  readonly certificate?: Certificate;
  /** Its entry says that it is a Keymesh server's. No endorsement covers that. */
  readonly server?: true;
}

/** Throws an Error that says what is wrong with the entry, without quoting it. */
export function parseKeyEntry(iss: string, json: string): RegistryKey {
  if (!isUuid(iss)) throw new Error('its name is not a UUID');
  let entry: { jwk?: Record<string, unknown> | null; [field: string]: unknown } | null;
  try {
    entry = JSON.parse(json) as typeof entry;
  } catch {
    throw new Error('it is not JSON');
  }
  const { kty, crv, x, y, d } = entry?.jwk ?? {};
  if (kty !== 'EC' || crv !== 'P-256' || typeof x !== 'string' || typeof y !== 'string') {
    throw new Error('its jwk is not a P-256 public key');
  }
  // Every service can read the registry, so any of them could sign with this key.
  if (d !== undefined) throw new Error('its jwk holds the private key (d)');
  const expiresAt = entry?.expiresAt;
  if (typeof expiresAt !== 'number' || !Number.isFinite(expiresAt)) {
    throw new Error('its expiresAt is not Unix seconds');
  }

  const jwk: PublicJwk = { kty, crv, x, y };
  const instance = typeof entry?.instance === 'string' ? entry.instance : '';
  const endorsed = typeof entry?.endorsement === 'string' && { endorsement: entry.endorsement };
  const marked = entry?.server === true && { server: true as const };
  try {
    const publicKey = createPublicKey({ key: { ...jwk }, format: 'jwk' });
    return { iss, jwk, expiresAt, instance, ...endorsed, ...marked, publicKey };
  } catch {
    throw new Error('its jwk is not a point on P-256');
  }
}
