import {
  clearObsolete,
  cookieName,
  type CookieScope,
  isSameOrigin,
  type IssuedTokens,
  readCookies,
  RefreshRefused,
  RefreshToken,
  type SessionRecord,
  SessionStore,
  Store,
  writeCookie,
} from '@keymesh/issuer/engine';
import { ISSUER_AUDIENCE, KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Config } from '../../base/config.js';
import { Site } from '../pages/site.js';
import {
  type Choice,
  chooseToken,
  type HeldCookies,
  isPointedAt,
  obsoleteNames,
  pointerCookieName,
  pointerOf,
  recordLogin,
  sortCookies,
  tokenCookieName,
} from './cookie-choice.js';
import type { TokenAnswer } from './sessions.schemas.js';

/** Only a realm's refresh token has a dot, and only its answer names the session. */
export function answerWith({ token, expiresIn, refreshToken, sessionId }: IssuedTokens): TokenAnswer {
  return {
    token,
    token_type: 'Bearer',
    expires_in: expiresIn,
    refresh_token: refreshToken,
    session_id: refreshToken.includes('.') ? sessionId : undefined,
  };
}

function answerWithoutRefreshToken(tokens: IssuedTokens): TokenAnswer {
  return { ...answerWith(tokens), refresh_token: undefined };
}

/** The token that a request's cookies hold for its app. */
export interface PresentedCookie extends Choice {
  readonly base: string;
  readonly held: HeldCookies;
}

/**
 * Keeps a browser's refresh token out of its scripts' reach. An admin session has cookies of its own, which
 * only the issuer's origin may use: otherwise any allowed web app could trade them for an admin token.
 */
@Injectable()
export class SessionCookies {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly sessions: SessionStore,
    private readonly site: Site,
  ) {}

  assertNotForged({ headers }: FastifyRequest, audience: string | undefined): void {
    // No other origin can send JSON without a preflight.
    if (!/^application\/json\s*(;|$)/i.test(headers['content-type'] ?? '')) {
      throw new KeymeshError('invalid_request', 'cookie needs the Content-Type application/json.');
    }
    const { origin, host = '' } = headers;
    if (isSameOrigin(headers, this.site.ownOrigins(host))) return;
    if (audience === ISSUER_AUDIENCE) {
      throw new KeymeshError(
        'forbidden',
        "An admin session's cookie works only from the issuer's own origin.",
      );
    }
    if (origin !== undefined && this.config.corsOrigins.includes(origin)) return;
    throw new KeymeshError(
      'forbidden',
      'This origin may not use the cookie. Add it to KEYMESH_CORS_ORIGINS.',
    );
  }

  /** Also clears the tokens of sessions that a later login has replaced. */
  async read(reply: FastifyReply, audience: string | undefined): Promise<PresentedCookie> {
    const { headers } = reply.request;
    this.assertNotForged(reply.request, audience);
    const base = this.baseName(audience);
    const cookies = readCookies(headers);
    const held = sortCookies(base, cookies);
    const choice = await chooseToken(held, { origin: headers.origin, audience }, ({ handle, sessionId }) =>
      this.sessions.find(handle, sessionId),
    );
    clearObsolete(reply, this.scope('refresh'), obsoleteNames(held));
    if (choice) return { ...choice, base, held };
    if (cookies[base] && !held.shared) throw new RefreshRefused('unknown');
    throw new KeymeshError('missing_token', 'There is no refresh cookie. Log in with "cookie":true.');
  }

  /** For a login: makes this the app's session in place of its last, and returns the answer without the refresh token. */
  answerWith(tokens: IssuedTokens, reply: FastifyReply): TokenAnswer {
    const base = this.baseName(tokens.audience);
    this.write(reply, base, tokens.refreshToken, tokens.endsIn);
    const pointerName = this.pointAt(tokens, base, reply);
    const tokenName = this.keep(tokens, base, reply);

    const name = `${base}.logins`;
    const earlier = readCookies(reply.request.headers)[name] ?? '';
    const { logins, obsolete } = recordLogin(base, earlier, pointerName, tokenName);
    writeCookie(reply, this.scope('login'), name, logins, this.config.session.max);
    clearObsolete(reply, this.scope('refresh'), obsolete);
    return answerWithoutRefreshToken(tokens);
  }

  /** For a refresh. It clears only the tokens that it was shown, so one that was issued since survives it. */
  answerRefresh(
    tokens: IssuedTokens,
    { token, base, held }: PresentedCookie,
    reply: FastifyReply,
  ): TokenAnswer {
    if (held.shared?.sessionId === token.sessionId)
      this.write(reply, base, tokens.refreshToken, tokens.endsIn);
    if (!isPointedAt(held, token)) this.pointAt(tokens, base, reply);
    this.keep(tokens, base, reply);
    for (const [name, spent] of held.tokens) {
      if (spent.sessionId === token.sessionId && spent.reveal() !== tokens.refreshToken)
        this.write(reply, name);
    }
    return answerWithoutRefreshToken(tokens);
  }

  /** After a logout: clears the app's cookies, of which `sessionId` is the session if they named one. */
  clear(reply: FastifyReply, audience: string | undefined, sessionId: string | undefined): void {
    const { headers } = reply.request;
    const base = this.baseName(audience);
    const held = sortCookies(base, readCookies(headers));
    for (const [name, token] of held.tokens) if (token.sessionId === sessionId) this.write(reply, name);
    const pointer = pointerOf(held, { origin: headers.origin, audience });
    if (held.shared && held.shared.sessionId !== sessionId) {
      // A pointer that is newer than the other app's session keeps this app from being given that.
      if (pointer) this.writePointer(reply, pointer.name, pointer.sessionId);
      return;
    }
    if (held.shared) this.write(reply, base);
    if (pointer) this.write(reply, pointer.name);
    const isLastSession = [...held.tokens.values()].every((token) => token.sessionId === sessionId);
    if (isLastSession) writeCookie(reply, this.scope('login'), `${base}.logins`);
  }

  /**
   * For a route outside the cookies' path. The shared cookie may hold a later login by now, which then lives on
   * in its own.
   */
  clearUnseen({ cookie, audience, rotating }: SessionRecord, reply: FastifyReply): void {
    if (!cookie) return;
    const base = this.baseName(audience);
    this.write(reply, base);
    this.write(reply, tokenCookieName(base, rotating));
  }

  private baseName(audience: string | undefined): string {
    return cookieName(audience === ISSUER_AUDIENCE ? 'keymesh_admin' : 'keymesh_refresh', this.site.isSecure);
  }

  private pointAt({ sessionId, audience }: IssuedTokens, base: string, reply: FastifyReply): string {
    const name = pointerCookieName(base, { origin: reply.request.headers.origin, audience });
    this.writePointer(reply, name, sessionId);
    return name;
  }

  private writePointer(reply: FastifyReply, name: string, sessionId: string): void {
    const sinceMs = Math.ceil(this.store.clocks.redisNow());
    this.write(reply, name, `${sessionId}.${sinceMs}`, this.config.session.max);
  }

  /** Sets the token's own cookie, and returns its name. */
  private keep(tokens: IssuedTokens, base: string, reply: FastifyReply): string {
    const name = tokenCookieName(base, RefreshToken.parse(tokens.refreshToken)?.rotatingDigest ?? '');
    this.write(reply, name, tokens.refreshToken, tokens.endsIn);
    return name;
  }

  /** Clears the cookie if it is given no value. */
  private write(reply: FastifyReply, name: string, value?: string, maxAge?: number): void {
    writeCookie(reply, this.scope('refresh'), name, value, maxAge);
  }

  /** The narrow path keeps a cookie from the services behind the same gateway. */
  private scope(route: 'login' | 'refresh'): CookieScope {
    return { path: this.site.path(`/api/v1/${route}`), secure: this.site.isSecure };
  }
}
