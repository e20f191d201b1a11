// What Node makes of a sealed session. It repeats lua/grant.lua, since a script's word is only as good as Redis's data.
import { unavailable } from '../../storage/failures.js';
import type { Sealer } from '../../trust/sealer.js';
import type { RecordSeals, TokenTimes } from './record-seals.js';
import type { RefreshToken } from './refresh-token.js';
import type { Lifetimes, SessionGrant, Subject } from './sessions.scripts.js';
import { fixedOf, type Place, type StoredRecord } from './stored-record.js';

type Limits = Pick<Lifetimes, 'idle' | 'max'>;

/** A realm's limits hold in place of the issuer's, and a login's can only shorten them. */
function limitOf<Name extends keyof Lifetimes>(
  name: Name,
  { limits, rules }: StoredRecord,
  issuers: Pick<Lifetimes, Name>,
): number {
  return Math.min((limits ?? issuers)[name], rules?.[name] ?? Infinity);
}

export function lastMomentOf(session: StoredRecord, issuers: Limits): number {
  return session.created + limitOf('max', session, issuers) * 1000;
}

export function endOf(session: StoredRecord, used: number, issuers: Limits): number {
  return Math.min(used + limitOf('idle', session, issuers) * 1000, lastMomentOf(session, issuers));
}

export function placeOf({ handle, sessionId: id, realm }: RefreshToken): Place {
  return { handle, id, realm };
}

/** Throws if another issuer has derived it with a key that this one lacks. */
export function successorOf(token: RefreshToken, salt: string, sealer: Sealer): RefreshToken {
  const successor = token.successor(salt, sealer);
  if (!successor) throw unavailable('This retry needs a seal key that only other issuers have.');
  return successor;
}

export interface PresentedToken {
  readonly token: RefreshToken;
  readonly now: number;
  /** This issuer's. */
  readonly lifetimes: Lifetimes;
}

/**
 * Whether a refresh token is good for a session whose own seal is. `amended` is the session as this issuer would store
 * it. For a retry it gives the successor, which the first call has stored.
 */
export function judgeToken(
  seals: RecordSeals,
  sealer: Sealer,
  { token, now, lifetimes }: PresentedToken,
  session: StoredRecord,
  amended: StoredRecord,
): { readonly successor?: RefreshToken } | 'unknown' | 'expired' | 'reused' | 'forged' {
  const place = placeOf(token);
  const { fixedDigest: fixed, rotatingDigest: presented } = token;
  if (session.kind || fixedOf(session) !== fixed) return 'unknown';
  const current = seals.currentToken(place, session);
  if (!current) return 'forged';
  const isLive = (times: TokenTimes): boolean =>
    now < Math.min(endOf(session, times.used, times), endOf(amended, times.used, lifetimes));
  if (presented === session.rotating) return isLive(current) ? {} : 'expired';

  const rotationOf = (digest: string): { salt: string; tokenSeal?: string } | undefined =>
    session.recent?.find(({ from }) => from === digest);
  const timesOf = (rotating: string): TokenTimes | undefined =>
    rotating === session.rotating
      ? current
      : seals.openToken(place, { fixed, rotating }, rotationOf(rotating)?.tokenSeal);
  const [salt, spent] = [rotationOf(presented)?.salt, timesOf(presented)];
  if (salt === undefined || !spent) return 'reused';
  const successor = successorOf(token, salt, sealer);
  const next = timesOf(successor.rotatingDigest);
  // Even an expired token makes an issuer seal a successor, for all who watch Redis to see.
  if (!next || next.issued >= endOf(session, spent.used, spent)) return 'reused';
  return isLive(next) ? { successor } : 'expired';
}

export interface Issue {
  readonly session: StoredRecord;
  readonly subject: Subject;
  readonly sid: string;
  readonly iat: number;
  readonly now: number;
  readonly lifetimes: Lifetimes;
  readonly earliestIat?: number;
}

export function grantOf({ session, subject, sid, iat, now, lifetimes, earliestIat }: Issue): SessionGrant {
  const ttl = Math.min(lifetimes.ttl, limitOf('ttl', session, lifetimes));
  const exp = Math.min(iat + ttl, Math.ceil(lastMomentOf(session, lifetimes) / 1000));
  return {
    sub: subject.sub,
    role: subject.role,
    uid: subject.uid,
    claims: subject.claims,
    sid,
    aud: session.audience,
    methods: session.methods,
    authTime: session.authTime,
    actor: session.rules?.actor,
    exp,
    endsInMs: (session.single ? exp * 1000 : endOf(session, now, lifetimes)) - now,
    earliestIat,
  };
}
