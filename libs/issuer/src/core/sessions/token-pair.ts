import { type Claims, ISSUER_AUDIENCE } from '@keymesh/token';
import type { SignedToken, TokenDraft } from '../signing/token-signer.js';
import type { RefreshToken } from './refresh-token.js';
import type { SessionGrant } from './sessions.scripts.js';

export interface IssuedTokens extends SignedToken {
  readonly refreshToken: string;
  readonly sessionId: string;
  /** Seconds until the session ends, unless it is refreshed. */
  readonly endsIn: number;
  readonly audience?: string;
  /** The same access token for one service alone. It never changes an audience, or gives the issuer's. */
  narrowTo(audience: string): SignedToken;
}

/** What a child session's token says of its client and its parent. */
export type ChildClaims = Required<Pick<Claims, 'aud' | 'client_id' | 'via'>>;

export function signPair(
  draft: TokenDraft,
  grant: SessionGrant,
  next: RefreshToken,
  child?: ChildClaims,
): IssuedTokens {
  const { sub, role, sid, aud, uid, methods: amr, authTime, claims, exp, endsInMs, earliestIat } = grant;
  const act = grant.actor === undefined ? undefined : { sub: grant.actor };
  const own = { sub, role, sid, aud, uid, amr, auth_time: authTime, act, ...child };
  const all = claims ? Object.assign(JSON.parse(claims) as object, own) : own;
  const { token, expiresIn } = draft.sign(all, exp, earliestIat);
  return {
    token,
    expiresIn,
    refreshToken: next.reveal(),
    sessionId: next.sessionId,
    endsIn: Math.ceil(endsInMs / 1000),
    audience: aud,
    narrowTo: (audience) =>
      aud || child || audience === ISSUER_AUDIENCE
        ? { token, expiresIn }
        : draft.sign({ ...all, aud: audience }, exp, earliestIat),
  };
}
