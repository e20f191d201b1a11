import { randomBytes } from 'node:crypto';
import { type ErrorCode, KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import type { CheckedUser } from '../login/password-check.js';
import { Metrics } from '../monitoring/metrics.js';
import { Config } from '../runtime/config.js';
import { type SignedToken, type TokenDraft, TokenSigner } from '../signing/token-signer.js';
import { nonce } from '../store/digest.js';
import { Store } from '../store/store.js';
import type { Grant, Lifetimes } from './logins.lua.js';
import { refreshLogin, type RefreshRefusal } from './refresh-login.lua.js';
import { RefreshToken } from './refresh-token.js';
import { startLogin } from './start-login.lua.js';

export interface IssuedTokens extends SignedToken {
  readonly refreshToken: string;
  /** Seconds until the login ends, unless it is refreshed. */
  readonly endsIn: number;
  readonly audience?: string;
}

export interface LoginDetails {
  readonly audience?: string;
  readonly address: string;
  readonly agent: string;
}

const REFUSALS: Record<RefreshRefusal, [ErrorCode, string]> = {
  unknown: ['invalid_token', 'The refresh token is not valid, or its login has ended.'],
  expired: ['expired_token', 'The login has expired.'],
  revoked: ['revoked_token', 'The login was revoked.'],
  reused: [
    'revoked_token',
    'The refresh token was used before, so it may be stolen, and its login was ended.',
  ],
};

/** Issues a login's tokens: the first pair, and each next one. */
@Injectable()
export class SessionTokens {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly signer: TokenSigner,
    private readonly metrics: Metrics,
  ) {}

  /** Undefined if the account changed after its password was checked. */
  async start(user: CheckedUser, details: LoginDetails): Promise<IssuedTokens | undefined> {
    const { handle, stamp, upgradedHash, network, username } = user;
    const draft = await this.signer.draft();
    const token = RefreshToken.create(handle);
    const grant = await this.store.run(startLogin, {
      keys: { user: this.store.names.user(handle), logins: this.store.names.logins(handle) },
      args: {
        handle,
        id: token.loginId,
        stamp,
        upgradedHash,
        network,
        login: { ...details, generation: nonce(), fixed: token.fixedDigest, rotating: token.rotatingDigest },
        lifetimes: this.lifetimes(draft),
      },
      audit: { event: 'login.succeeded', actor: username, target: username, address: details.address },
    });
    return grant ? issue(draft, grant, token) : undefined;
  }

  async refresh(text: string, address: string): Promise<IssuedTokens> {
    const token = RefreshToken.parse(text) ?? this.refuse('unknown');
    const { handle, loginId: id } = token;
    const { names } = this.store;
    const draft = await this.signer.draft();
    const salt = randomBytes(16).toString('base64url');
    const successor = token.successor(salt);
    const grant = await this.store.run(refreshLogin, {
      keys: { user: names.user(handle), logins: names.logins(handle), pulse: names.pulse },
      args: {
        handle,
        id,
        fixed: token.fixedDigest,
        rotating: token.rotatingDigest,
        salt,
        successor: successor.rotatingDigest,
        graceMs: this.config.session.grace * 1000,
        lifetimes: this.lifetimes(draft),
      },
      audit: { event: 'refresh.reused', address, detail: { session: id } },
    });
    if (typeof grant === 'string') this.refuse(grant);
    this.metrics.countRefresh('succeeded');
    return issue(draft, grant, grant.salt === salt ? successor : token.successor(grant.salt));
  }

  private lifetimes({ exp }: TokenDraft): Lifetimes {
    return { exp, idle: this.config.session.idle, max: this.config.session.max };
  }

  private refuse(refusal: RefreshRefusal): never {
    this.metrics.countRefresh(refusal);
    const [code, reason] = REFUSALS[refusal];
    throw new KeymeshError(code, `${reason} Log in again.`);
  }
}

function issue(
  draft: TokenDraft,
  { sub, role, sid, aud, exp, endsInMs }: Grant,
  next: RefreshToken,
): IssuedTokens {
  const { token, expiresIn } = draft.sign({ sub, role, sid, aud }, exp);
  return { token, expiresIn, refreshToken: next.reveal(), endsIn: Math.ceil(endsInMs / 1000), audience: aud };
}
