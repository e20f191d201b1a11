import { hash, randomBytes } from 'node:crypto';
import {
  type Certificate,
  isEpoch,
  isIdentityName,
  isRecord,
  type PrivateJwk,
  readScope,
  TrustError,
} from '@keymesh/registry/trust';
import { newPrivateJwk, privateJwkOf, SEAL_KEY_BYTES, type SealKey } from './keys.js';

/** What a root remembers of an identity: nothing secret. Times are Unix seconds. */
export interface IssuedIdentity extends Pick<Certificate, 'id' | 'name' | 'scope' | 'epoch' | 'expiresAt'> {
  readonly issuedAt: number;
  revokedAt?: number;
}

/** One root's keys, and what it has issued. */
export interface Generation {
  readonly key: PrivateJwk;
  readonly sealSecret: string;
  /** Any bytes make a secret, so a slip in it would show only when every record was refused. */
  readonly sealChecksum: string;
  epoch: number;
  leastEpoch: number;
  readonly identities: IssuedIdentity[];
}

export type SealKeyId = Pick<SealKey, 'root' | 'epoch'>;

/** The root's file. */
export interface RootState {
  readonly format: 1;
  current: Generation;
  /** Roots that are being rotated out, oldest first. */
  previous: Generation[];
  /** The last complete seal of each Redis prefix. */
  seals: (SealKeyId & { readonly prefix: string })[];
}

const checksumOf = (secret: string): string => hash('sha256', `checksum ${secret}`).slice(0, 8);

export function newGeneration(): Generation {
  const sealSecret = randomBytes(SEAL_KEY_BYTES).toString('base64url');
  const secrets = { key: newPrivateJwk(), sealSecret, sealChecksum: checksumOf(sealSecret) };
  return { ...secrets, epoch: 1, leastEpoch: 1, identities: [] };
}

function expectPart(isSound: boolean, part: string): void {
  if (!isSound) throw new TrustError(`is damaged, in ${part}. Restore it from a backup`);
}

const fieldsOf = (value: unknown): Record<string, unknown> => (isRecord(value) ? value : {});
const isListOf = (value: unknown, isItem: (fields: Record<string, unknown>) => boolean): boolean =>
  Array.isArray(value) && value.map(fieldsOf).every(isItem);

function isIssued({
  id,
  name,
  scope,
  epoch,
  issuedAt,
  expiresAt,
  revokedAt = 0,
}: Record<string, unknown>): boolean {
  const hasTimes = [issuedAt, expiresAt, revokedAt].every(Number.isSafeInteger);
  return typeof id === 'string' && isIdentityName(name) && !!readScope(scope) && isEpoch(epoch) && hasTimes;
}

function checkGeneration(value: unknown): void {
  const { key, sealSecret, sealChecksum, epoch, leastEpoch, identities } = fieldsOf(value);
  expectPart(privateJwkOf(key) !== undefined, 'its key');
  expectPart(typeof sealSecret === 'string' && checksumOf(sealSecret) === sealChecksum, 'its seal secret');
  expectPart(isEpoch(epoch) && isEpoch(leastEpoch) && leastEpoch <= epoch, 'its epochs');
  expectPart(isListOf(identities, isIssued), 'its list of identities');
}

/** Throws a `TrustError`, which quotes none of the text. */
export function parseRootState(text: string): RootState {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new TrustError(
      text.trimStart().startsWith('{')
        ? 'is cut off or damaged. Restore it from a backup'
        : 'is not the file that "keymesh trust init" wrote',
    );
  }
  const { format, current, previous, seals } = fieldsOf(value);
  if (typeof format === 'number' && format > 1) throw new TrustError('is from a newer version of Keymesh');
  if (format !== 1) throw new TrustError('is not the file that "keymesh trust init" wrote');
  expectPart(Array.isArray(previous), 'its list of earlier roots');
  for (const generation of [current, ...(previous as unknown[])]) checkGeneration(generation);
  expectPart(
    isListOf(
      seals,
      ({ prefix, root, epoch }) => typeof prefix === 'string' && typeof root === 'string' && isEpoch(epoch),
    ),
    'its list of seals',
  );
  return value as RootState;
}
