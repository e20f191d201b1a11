import {
  handleOf,
  type IssuedTokens,
  type PeekedSession,
  type RefreshToken,
  type SessionDetails,
  SessionTokens,
  Store,
} from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { userKey } from './user-record.js';
import { wrongCredentials } from './users.js';
import { type AccountLogin, accountSubjects, type FactorRefusal, type FactorRule } from './users.scripts.js';

/** An account whose owner has proved who they are. */
export interface CheckedUser extends AccountLogin {
  readonly username: string;
  /** Read before the proof was checked, so that the login loses to a logout everywhere that came meanwhile. */
  readonly version: number;
}

/** Starts and refreshes the sessions of accounts. Every way to log in ends here. */
@Injectable()
export class AccountSessions {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly tokens: SessionTokens,
  ) {}

  async start(user: CheckedUser, details: SessionDetails): Promise<IssuedTokens> {
    const { username, version, stamp, network, upgradedHash } = user;
    const keys = { user: userKey(this.store.names, handleOf(username)) };
    const tokens = await this.tokens.start(accountSubjects, {
      sub: username,
      details,
      version,
      keys,
      args: { stamp, network, upgradedHash, factorRoles: this.config.factors.requiredRoles },
    });
    if (tokens === 'overtaken') throw wrongCredentials();
    return tokens;
  }

  async refresh(token: RefreshToken, address: string): Promise<IssuedTokens> {
    return admitted(await this.tokens.refresh(accountSubjects, this.presenting(token, address)));
  }

  /** Judges the token as a refresh does, and does not spend it. A session that is too weak for its role passes. */
  async peek(token: RefreshToken, address: string): Promise<PeekedSession> {
    const presenting = { ...this.presenting(token, address), args: { factorRoles: [] } };
    return admitted(await this.tokens.peek(accountSubjects, presenting));
  }

  /** After a `peek`, once the user has proved again who they are. */
  async raise(token: RefreshToken, methods: readonly string[], address: string): Promise<IssuedTokens> {
    return admitted(await this.tokens.raise(accountSubjects, this.presenting(token, address), methods));
  }

  private presenting(
    token: RefreshToken,
    address: string,
  ): { token: RefreshToken; address: string; keys: { user: string }; args: FactorRule } {
    const keys = { user: userKey(this.store.names, token.handle) };
    return { token, address, keys, args: { factorRoles: this.config.factors.requiredRoles } };
  }
}

const ADVICE: Record<FactorRefusal, string> = {
  needs_enrolment: 'the account has none. Log in again to add one',
  needs_factor: 'this session had only a password. Step up, or log in again',
};

function admitted<Result extends object>(result: Result | FactorRefusal): Result {
  if (typeof result !== 'string') return result;
  throw new KeymeshError(
    'insufficient_user_authentication',
    `The account's role needs a second factor, and ${ADVICE[result]}.`,
  );
}
