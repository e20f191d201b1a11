import { createECDH, hkdfSync } from 'node:crypto';
import { isRecord, type PrivateJwk, publicJwkOf } from '@keymesh/registry/trust';
import { newPrivateKey } from './private-key.js';

export const SEAL_KEY_BYTES = 32;

/** One epoch's. A server's identity has the epoch's own key, and a realm's only the one that derives from it. */
export interface SealKey {
  /** The root's thumbprint. */
  readonly root: string;
  readonly epoch: number;
  readonly key: Buffer;
}

function derive(key: Buffer, purpose: string): Buffer {
  return Buffer.from(hkdfSync('sha256', key, '', `keymesh seal ${purpose}`, SEAL_KEY_BYTES));
}

export const epochKey = (secret: Buffer, epoch: number): Buffer => derive(secret, `epoch ${epoch}`);
export const realmKey = (ofEpoch: Buffer, realm: string): Buffer => derive(ofEpoch, `realm ${realm}`);
export const serverKey = (ofEpoch: Buffer): Buffer => derive(ofEpoch, 'server');

export function newPrivateJwk(): PrivateJwk {
  return newPrivateKey().export({ format: 'jwk' }) as PrivateJwk;
}

/** Undefined unless it is a P-256 key whose halves belong together, which an import does not check. */
export function privateJwkOf(value: unknown): PrivateJwk | undefined {
  const jwk = publicJwkOf(value);
  if (!jwk || !isRecord(value) || typeof value.d !== 'string') return undefined;
  try {
    const pair = createECDH('prime256v1');
    pair.setPrivateKey(value.d, 'base64url');
    const point = pair.getPublicKey();
    const matches = point.toString('base64url', 1, 33) === jwk.x && point.toString('base64url', 33) === jwk.y;
    return matches ? { ...jwk, d: value.d } : undefined;
  } catch {
    return undefined;
  }
}
