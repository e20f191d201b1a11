import { createPublicKey, hash } from 'node:crypto';

/** The public half of a P-256 key (RFC 7517). */
export interface PublicJwk {
  readonly kty: 'EC';
  readonly crv: 'P-256';
  readonly x: string;
  readonly y: string;
}

/** Says what is wrong, and never quotes the value. Its message completes a name, as in "KEYMESH_TRUST …". */
export class TrustError extends Error {
  override readonly name = 'TrustError';
}

export const TRUST_PREFIX = 'kmt_';
export const IDENTITY_PREFIX = 'kmi_';

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const isEpoch = (value: unknown): value is number => Number.isSafeInteger(value) && Number(value) >= 1;

export function encodeJson(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString('base64url');
}

/** Undefined unless it is an object. JSON's own error would quote the text, which may be secret. */
export function decodeJson(base64url: string | undefined): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(Buffer.from(base64url ?? '', 'base64url').toString());
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** A setting's value without what comes along when it is pasted: its name, quotes, spaces and line breaks. */
export function asPasted(value: string): string {
  return value.replace(/[\s"'`“”‘’\u200b]/g, '').replace(/^(?:export|set|\$env:|-)?KEYMESH_[A-Z_]+[=:]/, '');
}

/** The public members alone. Undefined unless they are a point on P-256. */
export function publicJwkOf(value: unknown): PublicJwk | undefined {
  const { kty, crv, x, y } = isRecord(value) ? value : {};
  if (kty !== 'EC' || crv !== 'P-256' || typeof x !== 'string' || typeof y !== 'string') return undefined;
  try {
    createPublicKey({ key: { kty, crv, x, y }, format: 'jwk' });
  } catch {
    return undefined;
  }
  return { kty, crv, x, y };
}

/** RFC 7638. It names a root. */
export function thumbprintOf({ crv, kty, x, y }: PublicJwk): string {
  return hash('sha256', JSON.stringify({ crv, kty, x, y }), 'base64url');
}
