import { randomBytes, randomUUID } from 'node:crypto';
import {
  type Certificate,
  formatTrust,
  type IdentityScope,
  type PrivateJwk,
  signCertificate,
  thumbprintOf,
  type TrustedRoot,
} from '@keymesh/registry/trust';
import { formatIdentity } from './identity.js';
import { epochKey, newPrivateJwk, realmKey, SEAL_KEY_BYTES, type SealKey } from './keys.js';

/** What a root remembers of an identity: nothing secret. Times are Unix seconds. */
export interface IssuedIdentity extends Pick<Certificate, 'id' | 'name' | 'scope' | 'epoch' | 'expiresAt'> {
  readonly issuedAt: number;
  revokedAt?: number;
}

/** One root's keys, and what it has issued. */
export interface Generation {
  readonly key: PrivateJwk;
  readonly sealSecret: string;
  epoch: number;
  leastEpoch: number;
  readonly identities: IssuedIdentity[];
}

/** The root's file. */
export interface RootState {
  readonly format: 1;
  current: Generation;
  /** Roots that are being rotated out, oldest first. */
  previous: Generation[];
}

const publicHalf = ({ kty, crv, x, y }: PrivateJwk): TrustedRoot['jwk'] => ({ kty, crv, x, y });

function newGeneration(): Generation {
  const sealSecret = randomBytes(SEAL_KEY_BYTES).toString('base64url');
  return { key: newPrivateJwk(), sealSecret, epoch: 1, leastEpoch: 1, identities: [] };
}

function sealKeysOf({ key, sealSecret, epoch, leastEpoch }: Generation, scope: IdentityScope): SealKey[] {
  const keys: SealKey[] = [];
  for (let each = leastEpoch; each <= epoch && scope.kind !== 'policy'; each++) {
    const ofEpoch = epochKey(Buffer.from(sealSecret, 'base64url'), each);
    const held = scope.kind === 'realm' ? realmKey(ofEpoch, scope.realm) : ofEpoch;
    keys.push({ root: thumbprintOf(key), epoch: each, key: held });
  }
  return keys;
}

/** The offline key that vouches for identities, and from which all seal keys derive. */
export class Root {
  readonly #state: RootState;

  constructor(state: RootState = { format: 1, current: newGeneration(), previous: [] }) {
    this.#state = state;
  }

  /** For the root's file. It is secret. */
  reveal(): RootState {
    return this.#state;
  }

  /** The value of `KEYMESH_TRUST`. */
  trust(): string {
    return formatTrust(
      this.generations().map(({ key, leastEpoch, identities }) => ({
        jwk: publicHalf(key),
        leastEpoch,
        revoked: identities.filter(({ revokedAt }) => revokedAt !== undefined).map(({ id }) => id),
      })),
    );
  }

  identities(): readonly IssuedIdentity[] {
    return this.generations().flatMap(({ identities }) => identities);
  }

  /** Gives a value for `KEYMESH_IDENTITY`. It has the seal keys of every epoch and root that is still accepted. */
  async issue(
    name: string,
    scope: IdentityScope,
    lifetime: number,
    now = Date.now() / 1000,
  ): Promise<string> {
    const { current } = this.#state;
    const key = newPrivateJwk();
    const issuedAt = Math.floor(now);
    const issued = { id: randomUUID(), name, scope, epoch: current.epoch, expiresAt: issuedAt + lifetime };
    const certificate = await signCertificate(current.key, { ...issued, jwk: publicHalf(key) });
    current.identities.push({ ...issued, issuedAt });
    const sealKeys = this.generations().flatMap((generation) => sealKeysOf(generation, scope));
    return formatIdentity(certificate, key, sealKeys);
  }

  /** Starts a new epoch, since their holder knows the present one's seal key. */
  revoke(ids: readonly string[], now = Date.now() / 1000): void {
    const found = this.identities().filter(
      ({ id, revokedAt }) => ids.includes(id) && revokedAt === undefined,
    );
    for (const identity of found) identity.revokedAt = Math.floor(now);
    if (found.length > 0) this.#state.current.epoch++;
  }

  /** Makes a new root. The old one stays trusted until `retireEarlierKeys`. */
  rotate(): void {
    this.#state.previous.push(this.#state.current);
    this.#state.current = newGeneration();
  }

  /** For when every record has the newest seal. */
  retireEarlierKeys(): void {
    this.#state.previous = [];
    this.#state.current.leastEpoch = this.#state.current.epoch;
  }

  private generations(): Generation[] {
    return [...this.#state.previous, this.#state.current];
  }
}
