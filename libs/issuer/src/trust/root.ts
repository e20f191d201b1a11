import { randomUUID } from 'node:crypto';
import {
  formatTrust,
  type IdentityScope,
  type PrivateJwk,
  signCertificate,
  thumbprintOf,
  type TrustedRoot,
} from '@keymesh/registry/trust';
import { formatIdentity, Identity } from './identity.js';
import { epochKey, newPrivateJwk, realmKey, type SealKey } from './keys.js';
import {
  type Generation,
  type IssuedIdentity,
  newGeneration,
  parseRootState,
  type RootState,
  type SealKeyId,
} from './root-state.js';

/** `outdated`: it lacks the newest seal key, and works only until the earlier ones are retired. */
export type IdentityStatus = 'valid' | 'outdated' | 'expired' | 'revoked';

/** What the root's own identity signs must not lapse, since an app that could sign it again may never run. */
const OWN_LIFETIME = 100 * 365 * 86_400;

const publicHalf = ({ kty, crv, x, y }: PrivateJwk): TrustedRoot['jwk'] => ({ kty, crv, x, y });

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

  constructor(state: RootState = { format: 1, current: newGeneration(), previous: [], seals: [] }) {
    this.#state = state;
  }

  /** From the text of its file. Throws a `TrustError`. */
  static parse(text: string): Root {
    return new Root(parseRootState(text));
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

  /** Oldest first. */
  identities(): readonly IssuedIdentity[] {
    return this.generations().flatMap(({ identities }) => identities);
  }

  latest(name: string): IssuedIdentity | undefined {
    return this.identities().findLast((identity) => identity.name === name);
  }

  statusOf(identity: IssuedIdentity, now = Date.now() / 1000): IdentityStatus {
    if (identity.revokedAt !== undefined) return 'revoked';
    if (identity.expiresAt <= now) return 'expired';
    const { identities, epoch } = this.#state.current;
    const hasNewestKey = identity.epoch === epoch || identity.scope.kind === 'policy';
    return hasNewestKey && identities.includes(identity) ? 'valid' : 'outdated';
  }

  /** Those that have an outdated identity, and no valid one. */
  namesToRenew(): string[] {
    const namesOf = (status: IdentityStatus): string[] =>
      this.identities().flatMap((each) => (this.statusOf(each) === status ? [each.name] : []));
    const renewed = namesOf('valid');
    return [...new Set(namesOf('outdated'))].filter((name) => !renewed.includes(name));
  }

  /** Gives a value for `KEYMESH_IDENTITY`. It has the seal keys of every epoch and root that is still accepted. */
  async issue(
    name: string,
    scope: IdentityScope,
    lifetime: number,
    now = Date.now() / 1000,
  ): Promise<string> {
    const { issued, value } = await this.certify(name, scope, lifetime, now);
    this.#state.current.identities.push(issued);
    return value;
  }

  /** For work that the root does itself. It is not recorded, since it never leaves this process. */
  async ownIdentity(): Promise<Identity> {
    const { value } = await this.certify('root', { kind: 'server' }, OWN_LIFETIME, Date.now() / 1000);
    return Identity.parse(value);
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

  newestKey(): SealKeyId {
    const { key, epoch } = this.#state.current;
    return { root: thumbprintOf(key), epoch };
  }

  /** Whether a revocation or a rotation still waits for its seal. */
  hasEarlierKeys(): boolean {
    const { previous, current } = this.#state;
    return previous.length > 0 || current.leastEpoch < current.epoch;
  }

  /**
   * Whether it has never sealed, revoked or rotated. A fleet that began with trust has never needed a seal, and
   * the one after its first revocation must not vouch for what the thief left.
   */
  isFirstSeal(): boolean {
    const { seals, previous, current } = this.#state;
    return seals.length === 0 && previous.length === 0 && current.epoch === 1;
  }

  /** The prefixes whose last seal was under an earlier key. */
  prefixesToSeal(): string[] {
    const newest = this.newestKey();
    return this.#state.seals
      .filter(({ root, epoch }) => root !== newest.root || epoch !== newest.epoch)
      .map(({ prefix }) => prefix);
  }

  /** `key` was the newest when the seal began. Retires the earlier keys once no prefix needs them. */
  recordSeal(prefix: string, key: SealKeyId): void {
    this.#state.seals = [...this.#state.seals.filter((seal) => seal.prefix !== prefix), { prefix, ...key }];
    if (this.prefixesToSeal().length === 0) this.retireEarlierKeys();
  }

  /** For when every record has the newest seal. */
  retireEarlierKeys(): void {
    this.#state.previous = [];
    this.#state.current.leastEpoch = this.#state.current.epoch;
  }

  private async certify(
    name: string,
    scope: IdentityScope,
    lifetime: number,
    now: number,
  ): Promise<{ issued: IssuedIdentity; value: string }> {
    const { current } = this.#state;
    const key = newPrivateJwk();
    const issuedAt = Math.floor(now);
    const claims = { id: randomUUID(), name, scope, epoch: current.epoch, expiresAt: issuedAt + lifetime };
    const certificate = await signCertificate(current.key, { ...claims, jwk: publicHalf(key) });
    const sealKeys = this.generations().flatMap((generation) => sealKeysOf(generation, scope));
    return { issued: { ...claims, issuedAt }, value: formatIdentity(certificate, key, sealKeys) };
  }

  private generations(): Generation[] {
    return [...this.#state.previous, this.#state.current];
  }
}
