import { type Principal, TokenVerifier } from '@keymesh/guard';
import {
  parseSid,
  RefreshRefused,
  type RefreshToken,
  type SessionRecord,
  SessionStore,
  Store,
  wellFormed,
} from '@keymesh/issuer/engine';
import { Mirror } from '@keymesh/registry';
import { decodeUnverified, KeymeshError } from '@keymesh/token';
import { isActorToken } from '@keymesh/token/sessions';
import { Injectable } from '@nestjs/common';
import { assertUser } from '../../http/access.js';
import { Users } from '../accounts/users.js';

export interface LogoutOptions {
  readonly all: boolean;
  readonly address: string;
}

const sidOf = (handle: string, id: string, { generation }: SessionRecord): string =>
  `${handle}.${id}.${generation}`;

/** Ends a session for whoever holds one of its tokens. */
@Injectable()
export class Logout {
  constructor(
    private readonly store: Store,
    private readonly sessions: SessionStore,
    private readonly users: Users,
    private readonly verifier: TokenVerifier,
    private readonly mirror: Mirror,
  ) {}

  /** Any audience will do, since every session must be able to end. Gives the session as it was. */
  async byAccessToken(token: string, { all, address }: LogoutOptions): Promise<SessionRecord | undefined> {
    let expiry: KeymeshError | undefined;
    const user = await this.verifier.verifyForAnyAudience(token).catch((error: unknown) => {
      if (all || !(error instanceof KeymeshError) || error.code !== 'expired_token') throw error;
      return this.verifyExpired(token, (expiry = error));
    });
    if (all || !isActorToken(user)) assertUser(user);
    const { handle = '', sessionId = '' } = parseSid(user.sid) ?? {};
    const session = sessionId ? await this.sessions.find(handle, sessionId) : undefined;
    // An expired token's revocation may be forgotten, so its session must vouch for it.
    if (expiry && !(session && sidOf(handle, sessionId, session) === user.sid)) throw expiry;
    await this.sessions.logOut(user, all, { actor: wellFormed(user.act?.sub ?? user.sub), address });
    return session;
  }

  /** A spent token ends its own session, as its reuse would. Only one that can still be refreshed ends all. */
  async byRefreshToken(token: RefreshToken | undefined, { all, address }: LogoutOptions): Promise<void> {
    const session = token && (await this.sessions.find(token.handle, token.sessionId));
    if (!token || session?.fixed !== token.fixedDigest || session.realm !== token.realm) {
      throw new RefreshRefused('unknown');
    }
    const sub = session.sub ?? (await this.users.nameOf(token.handle));
    if (sub === undefined) throw new RefreshRefused('unknown');

    const actor = session.rules?.actor;
    if (all && actor)
      throw new KeymeshError('forbidden', 'Someone who acts as a user can end only their own session.');
    const sid = sidOf(token.handle, token.sessionId, session);
    const flaw = all ? this.flawOf(token, session, sid) : undefined;
    await this.sessions.logOut({ sub, sid, exp: session.exp }, all && !flaw, {
      actor: actor ?? sub,
      address,
    });
    if (flaw) throw new RefreshRefused(flaw);
  }

  private flawOf(
    token: RefreshToken,
    session: SessionRecord,
    sid: string,
  ): RefreshRefused['outcome'] | undefined {
    if (session.rotating !== token.rotatingDigest) return 'reused';
    if (session.ends <= this.store.clocks.redisNow()) return 'expired';
    return this.mirror.revocations.has(sid) ? 'revoked' : undefined;
  }

  /** Makes every check as of the token's last second. It fails once the key has left the registry. */
  private async verifyExpired(token: string, expiry: KeymeshError): Promise<Principal> {
    const { mirror } = this;
    const lastSecondMs = (decodeUnverified(token).exp - 1) * 1000;
    const asOfThen = new TokenVerifier({
      clock: { now: () => lastSecondMs, monotonic: () => 0 },
      source: {
        assertReady: () => mirror.assertReady(),
        knownKey: (iss) => mirror.knownKey(iss),
        findKey: () => Promise.resolve(undefined),
        isRevoked: (id, issuedAt) => mirror.isRevoked(id, issuedAt),
        onRevoked: (listener) => mirror.onRevoked(listener),
        health: () => mirror.health(),
      },
    });
    return asOfThen.verifyForAnyAudience(token).catch(() => Promise.reject(expiry));
  }
}
