import { type KeyObject, randomUUID, sign } from 'node:crypto';
import { encodeJson } from '@keymesh/registry/trust';
import type { Claims } from '@keymesh/token';
import type { EngineOptions } from '../../base/options.js';
import { unavailable } from '../../storage/failures.js';
import type { Heartbeat } from './heartbeat.js';

const HEADER = { alg: 'ES256', typ: 'JWT' };
const ENCODED_HEADER = encodeJson(HEADER);

function signJwt(header: string, claims: object, key: KeyObject): string {
  const signed = `${header}.${encodeJson(claims)}`;
  const signature = sign('sha256', Buffer.from(signed), { key, dsaEncoding: 'ieee-p1363' });
  return `${signed}.${signature.toString('base64url')}`;
}

/** With a URL as `iss` and no `role`, such a token passes no guard of any release. */
interface ClaimsForClient {
  readonly iss: string;
  readonly role?: never;
  readonly [claim: string]: unknown;
}

export interface SignedToken {
  readonly token: string;
  readonly expiresIn: number;
}

/** A token whose key and expiry are settled, and whose subject is not yet. */
export interface TokenDraft {
  readonly iat: number;
  /** `notAfter` can only shorten the token's life, and `earliestIat` only put its `iat` later. */
  sign(
    claims: Omit<Claims, 'exp' | 'iss' | 'iat' | 'nbf' | 'jti'>,
    notAfter?: number,
    earliestIat?: number,
  ): SignedToken;
  /** An ID token or a logout token, which names its key by `kid`. `life` can only shorten it. */
  signForClient(typ: 'JWT' | 'logout+jwt', claims: ClaimsForClient, life?: number): string;
}

export class TokenSigner {
  constructor(
    private readonly options: EngineOptions,
    private readonly heartbeat: Heartbeat,
    private readonly onSigned?: (sid: string | undefined, exp: number) => void,
  ) {}

  /**
   * Take the draft before reading the `sid` from Redis. A revocation that comes after the read then knows of
   * this key and this expiry, and outlasts the token.
   */
  async draft(): Promise<TokenDraft> {
    return this.open();
  }

  /** As `draft`. If `work` has signed nothing by its end, it must not later: the key may then be withdrawn. */
  async withDraft<Result>(work: (draft: TokenDraft) => Promise<Result>): Promise<Result> {
    const draft = await this.open();
    try {
      return await work(draft);
    } finally {
      draft.close();
    }
  }

  private async open(): Promise<TokenDraft & { close(): void }> {
    const catchingUp = this.heartbeat.catchUp();
    if (catchingUp) await catchingUp;
    // A second try, for a key that is revoked or runs out while it is being published.
    for (let beats = 0; ; beats++) {
      const now = this.options.clock.now() / 1000;
      const signing = this.heartbeat.lendKey(now);
      if (signing) {
        const { iss, expiresAt } = signing.key;
        const iat = Math.floor(now);
        const fullExp = Math.min(iat + this.options.tokenTtl, expiresAt);
        const header = this.options.tokenKid ? encodeJson({ ...HEADER, kid: iss }) : ENCODED_HEADER;
        return {
          iat,
          close: () => signing.end(),
          sign: (claims, notAfter = fullExp, earliestIat = iat) => {
            signing.use();
            const exp = Math.min(fullExp, Math.floor(notAfter));
            this.onSigned?.(claims.sid, exp);
            const { sub, role } = claims;
            const first = { sub, role, exp, iss, iat: Math.max(iat, earliestIat), jti: randomUUID() };
            const token = signJwt(header, Object.assign(first, claims), signing.privateKey);
            return { token, expiresIn: Math.max(0, exp - iat) };
          },
          signForClient: (typ, claims, life = Infinity) => {
            signing.use();
            const all = { ...claims, iat, exp: Math.min(fullExp, iat + life), jti: randomUUID() };
            return signJwt(encodeJson({ ...HEADER, typ, kid: iss }), all, signing.privateKey);
          },
        };
      }
      const reason = this.heartbeat.reasonToStandAside();
      if (reason !== undefined || beats === 2)
        throw unavailable(reason ?? 'The issuer has no published key to sign with.');
      await this.heartbeat.beatNow();
    }
  }
}
