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
import { Roles } from '../../base/roles.js';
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
    private readonly roles: Roles,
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
      args: { stamp, network, upgradedHash, factorRoles: await this.roles.needingFactor() },
    });
    if (tokens === 'overtaken') throw wrongCredentials();
    return tokens;
  }

  async refresh(token: RefreshToken, address: string): Promise<IssuedTokens> {
    const call = this.presenting(token, address, await this.roles.needingFactor());
    return admitted(await this.tokens.refresh(accountSubjects, call));
  }

  /** Judges the token as a refresh does, and does not spend it. A session that is too weak for its role passes. */
  async peek(token: RefreshToken, address: string): Promise<PeekedSession> {
    return admitted(await this.tokens.peek(accountSubjects, this.presenting(token, address, [])));
  }

  /** After a `peek`, once the user has proved again who they are. */
  async raise(token: RefreshToken, methods: readonly string[], address: string): Promise<IssuedTokens> {
    const call = this.presenting(token, address, await this.roles.needingFactor());
    return admitted(await this.tokens.raise(accountSubjects, call, methods));
  }

  private presenting(
    token: RefreshToken,
    address: string,
    factorRoles: readonly string[],
  ): { token: RefreshToken; address: string; keys: { user: string }; args: FactorRule } {
    const keys = { user: userKey(this.store.names, token.handle) };
    return { token, address, keys, args: { factorRoles } };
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
