import { type Certificate, readCertificate } from './certificate.js';
import {
  asPasted,
  decodeJson,
  encodeJson,
  IDENTITY_PREFIX,
  isEpoch,
  type PublicJwk,
  publicJwkOf,
  thumbprintOf,
  TRUST_PREFIX,
  TrustError,
} from './encoding.js';
import { isSignedBy, type JwsType, readJws } from './jws.js';

/** One root's public key, with what a thief could delete if only Redis held it. */
export interface TrustedRoot {
  readonly jwk: PublicJwk;
  /** Seals of earlier epochs count for nothing. */
  readonly leastEpoch: number;
  /** Ids of identities. */
  readonly revoked: readonly string[];
}

/** What an identity has signed. */
export interface Statement {
  readonly certificate: Certificate;
  readonly claims: Record<string, unknown>;
}

export type StatementType = Exclude<JwsType, 'keymesh-identity+jwt'>;

/** The one refusal whose likely cause is this process's own setting. */
export const UNKNOWN_ROOT = 'is of a root that is not trusted here';

const MAX_REMEMBERED = 1000;
/** Other white space may be a line break inside a value. */
const BETWEEN_ROOTS = new RegExp(`[,;]|\\s(?=["']?${TRUST_PREFIX})`);

/** The value of `KEYMESH_TRUST`. */
export function formatTrust(roots: readonly TrustedRoot[]): string {
  return roots.map((root) => TRUST_PREFIX + encodeJson(root)).join(',');
}

function parseRoot(text: string): TrustedRoot {
  if (text.startsWith(IDENTITY_PREFIX)) {
    throw new TrustError(
      `holds an identity, which is secret. Are the two swapped? Trust starts with ${TRUST_PREFIX}`,
    );
  }
  if (!text.startsWith(TRUST_PREFIX)) {
    throw new TrustError(`must start with ${TRUST_PREFIX}, as "keymesh trust init" prints it`);
  }
  const { jwk: key, leastEpoch, revoked } = decodeJson(text.slice(TRUST_PREFIX.length)) ?? {};
  const jwk = publicJwkOf(key);
  if (
    !jwk ||
    !isEpoch(leastEpoch) ||
    !Array.isArray(revoked) ||
    revoked.some((id) => typeof id !== 'string')
  ) {
    throw new TrustError('is cut off or altered. "keymesh trust list" prints it again');
  }
  return { jwk, leastEpoch, revoked: revoked as string[] };
}

/** The roots that a process believes. They come from its settings, and never from Redis. */
export class Trust {
  /** Only certificates that a root has signed, so a stranger cannot fill it. */
  private readonly verified = new Map<string, Certificate>();

  private constructor(
    /** By thumbprint. */
    readonly roots: ReadonlyMap<string, TrustedRoot>,
  ) {}

  /** Takes one root or several, in a list or with commas or white space between. Throws a `TrustError`. */
  static parse(value: string | readonly string[]): Trust {
    const values: unknown[] = [value].flat();
    if (!values.every((each) => typeof each === 'string')) throw new TrustError('must be text');
    const texts = values
      .flatMap((each) => each.split(BETWEEN_ROOTS).map(asPasted))
      .filter((text) => text !== '');
    if (texts.length === 0) throw new TrustError('is empty');
    const roots = new Map<string, TrustedRoot>();
    for (const root of texts.map(parseRoot)) {
      const id = thumbprintOf(root.jwk);
      // An older value beside a newer one must not take a revocation back.
      const { leastEpoch, revoked } = roots.get(id) ?? root;
      roots.set(id, {
        jwk: root.jwk,
        leastEpoch: Math.max(leastEpoch, root.leastEpoch),
        revoked: [...new Set([...revoked, ...root.revoked])],
      });
    }
    return new Trust(roots);
  }

  /** By the settings. Redis may know of more. */
  hasRevoked(id: string): boolean {
    return [...this.roots.values()].some(({ revoked }) => revoked.includes(id));
  }

  acceptsSealKey(root: string, epoch: number): boolean {
    return epoch >= (this.roots.get(root)?.leastEpoch ?? Infinity);
  }

  /** Rejects with a `TrustError`. Its expiry, and a revocation that only Redis has, are the caller's to check. */
  async certificate(jws: unknown): Promise<Certificate> {
    const known = typeof jws === 'string' && this.verified.get(jws);
    if (known) return known;
    const certificate = readCertificate(jws);
    if (!certificate) throw new TrustError('has no well-formed certificate');
    const root = this.roots.get(certificate.root);
    if (!root) throw new TrustError(UNKNOWN_ROOT);
    if (!(await isSignedBy(certificate.jws, root.jwk))) {
      throw new TrustError('has a certificate that its root did not sign');
    }
    if (root.revoked.includes(certificate.id)) {
      throw new TrustError(`is of the identity ${certificate.name}, which was revoked`);
    }
    if (this.verified.size >= MAX_REMEMBERED) this.verified.clear();
    this.verified.set(certificate.jws, certificate);
    return certificate;
  }

  /** As `certificate`, for a statement and the certificate in its header. */
  async verify(type: StatementType, jws: unknown): Promise<Statement> {
    const parts = readJws(jws, type);
    if (!parts) throw new TrustError(jws === undefined || jws === null ? 'is missing' : 'is malformed');
    const certificate = await this.certificate(parts.header.certificate);
    if (!(await isSignedBy(jws as string, certificate.jwk))) {
      throw new TrustError(`was not signed by the identity ${certificate.name}`);
    }
    return { certificate, claims: parts.claims };
  }
}
