import { type Principal, TokenVerifier } from '@keymesh/guard';
import { RefreshToken, Store, wellFormed } from '@keymesh/issuer/engine';
import { audienceOf, KeymeshError, namesAudience, SERVICE_PREFIX } from '@keymesh/token';
import { ANYONE, partsOf } from '@keymesh/verifier/engine';
import { Injectable } from '@nestjs/common';
import type { ClientRecord } from '../../base/client-record.js';
import { OAuthError } from '../../http/oauth-error.js';
import { ClientSessions } from '../browser-sessions/client-sessions.js';
import type { Introspection } from './oauth.schemas.js';
import { revokeToken } from './oauth.scripts.js';

/** The client that a token was issued to, if any. */
function holderOf({ sub, act }: Principal): string | undefined {
  const holder = act?.sub ?? sub;
  return holder.startsWith(SERVICE_PREFIX) ? holder.slice(SERVICE_PREFIX.length) : undefined;
}

/** An API key's id is a `client_id` too, so a login's token is told by the client's `sid` in its `via`. */
function isIssuedTo(token: Principal, { id, sid }: ClientRecord): boolean {
  const holder = holderOf(token);
  return holder === undefined ? token.client_id === id && token.via?.includes(sid) === true : holder === id;
}

/** A service's audience is its client id. */
export function isMeantFor(token: Principal, { id }: ClientRecord): boolean {
  const aud = audienceOf(token);
  return aud === undefined || namesAudience({ aud }, id);
}

/** The tokens that clients show to the issuer. */
@Injectable()
export class PresentedTokens {
  constructor(
    private readonly store: Store,
    private readonly verifier: TokenVerifier,
    private readonly sessions: ClientSessions,
  ) {}

  /** Returns why a token is refused. Throws only when that cannot be told. */
  async check(token: string): Promise<Principal | KeymeshError> {
    try {
      // Not `verify`, which refuses a narrow token: here it is asked about, and is let in nowhere.
      return await partsOf(this.verifier).gate.authenticator.authenticate(token, ANYONE);
    } catch (error) {
      if (error instanceof KeymeshError && error.code !== 'unavailable') return error;
      throw error;
    }
  }

  /** RFC 7662. A token for another service is not active for this one (§4). */
  async introspect(token: string, client: ClientRecord): Promise<Introspection> {
    const login = await this.sessions.inspect(token, client);
    if (login) {
      const { account, scopes } = login;
      return {
        active: true,
        client_id: client.id,
        sub: account.username,
        uid: account.id,
        scope: scopes.join(' '),
      };
    }
    const claims = await this.check(token);
    if (claims instanceof KeymeshError) return { active: false };
    if (!isIssuedTo(claims, client) && !isMeantFor(claims, client)) return { active: false };
    return { ...claims, active: true, token_type: 'Bearer', client_id: holderOf(claims) ?? claims.client_id };
  }

  /** RFC 7009. A token that is not valid anyway is no error (§2.2). */
  async revoke(token: string, client: ClientRecord, address: string): Promise<void> {
    if (await this.sessions.revoke(token, client, address)) return;
    if (RefreshToken.parse(token)) {
      throw new OAuthError(
        'unsupported_token_type',
        'A refresh token ends with its session: use /api/v1/logout.',
      );
    }
    const claims = await this.check(token);
    if (claims instanceof KeymeshError) return;
    if (!isIssuedTo(claims, client)) {
      throw new OAuthError(
        'unauthorized_client',
        'A client can revoke only the tokens that were issued to it.',
      );
    }
    if (claims.jti === undefined)
      throw new OAuthError('unsupported_token_type', 'The token has no jti to revoke.');
    const jti = wellFormed(claims.jti);
    await this.store.run(revokeToken, {
      keys: {},
      args: { jti, exp: claims.exp },
      audit: {
        event: 'token.revoked',
        share: 'activity',
        actor: SERVICE_PREFIX + client.id,
        target: wellFormed(claims.sub),
        address,
        detail: { jti },
      },
      harmlessIfLate: true,
    });
  }
}
