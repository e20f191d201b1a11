import {
  handleOf,
  type IssuedTokens,
  type PeekedSession,
  type RefreshToken,
  type SessionDetails,
  type SessionRecord,
  type SessionStart,
  SessionTokens,
  Store,
  type Subject,
  type Vouch,
} from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Roles } from '../../base/roles.js';
import { AccountStore } from './account-store.js';
import { isExposed, userKey, type UserRecord } from './user-record.js';
import { Users, wrongCredentials } from './users.js';
import {
  type AccountLogin,
  type AccountRefusal,
  accountSubjects,
  type AccountTypes,
  type FactorRefusal,
  type FactorRule,
} from './users.scripts.js';

/** An account whose owner has proved who they are. */
export interface CheckedUser extends AccountLogin {
  readonly username: string;
  /** The account's id. */
  readonly uid: string;
  /** A better hash of the password that was proved. */
  readonly upgradedHash?: string;
  /** Read before the proof was checked, so that the login loses to a logout everywhere that came meanwhile. */
  readonly version: number;
}

/** How a user has proved again who they are, and the account's `stamp` at that time. */
export interface StepUpProof {
  readonly methods: readonly string[];
  readonly stamp: string;
}

type JudgedSession = Pick<SessionRecord, 'methods' | 'sessionStamp'>;

/** What a script needs to judge the account of a session that goes on. */
interface AccountCheck {
  readonly keys: { readonly user: string };
  readonly args: FactorRule;
  readonly vouch: Vouch<AccountRefusal>;
}

/** Starts and refreshes the sessions of accounts. Every way to log in ends here. */
@Injectable()
export class AccountSessions {
  constructor(
    private readonly roles: Roles,
    private readonly store: Store,
    private readonly tokens: SessionTokens,
    private readonly users: Users,
    private readonly accounts: AccountStore,
  ) {}

  async start(user: CheckedUser, details: SessionDetails): Promise<IssuedTokens> {
    const tokens = await this.tokens.start(accountSubjects, await this.prepareStart(user, details));
    if (tokens === 'overtaken') throw wrongCredentials();
    return tokens;
  }

  async prepareStart(user: CheckedUser, details: SessionDetails): Promise<SessionStart<AccountTypes>> {
    const { username, uid, version, stamp, network, upgradedHash } = user;
    if (upgradedHash) await this.users.upgradeHash(username, stamp, upgradedHash);
    const factorRoles = await this.roles.needingFactor();
    return {
      sub: username,
      uid,
      sessionStamp: await this.sessionStampOf(username),
      details,
      version,
      keys: { user: this.accounts.keyOf(username) },
      args: { stamp, network, factorRoles },
      vouch: this.vouchFor(handleOf(username), factorRoles, stamp),
    };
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
  async raise(token: RefreshToken, { methods, stamp }: StepUpProof, address: string): Promise<IssuedTokens> {
    const call = this.presenting(token, address, await this.roles.needingFactor(), stamp);
    return admitted(await this.tokens.raise(accountSubjects, call, methods));
  }

  /** For a new session or API key. It changes only along with the `stamp`, so a start that races a change is refused. */
  async sessionStampOf(username: string): Promise<string | undefined> {
    return this.store.sealer.isSealing ? (await this.users.find(username))?.sessionStamp : undefined;
  }

  /** What lua/account-subject.lua decides, from the verified record. A start or a step-up gives the `stamp` of its proof. */
  vouchFor(handle: string, factorRoles: readonly string[], stamp?: string): Vouch<AccountRefusal> {
    return async (record, session, id) => {
      if (record === undefined) return 'revoked';
      const account = await this.accounts.verify(userKey(this.store.names, handle), record);
      return account ? this.judge(account, session, id, factorRoles, stamp) : 'broken';
    };
  }

  /** Whether a session may go on, for a caller that has read and verified both records itself. */
  async admits(
    account: UserRecord,
    session: JudgedSession & { readonly uid?: string },
    id: string,
  ): Promise<boolean> {
    if (session.uid === undefined || session.uid !== account.id) return false;
    return typeof this.judge(account, session, id, await this.roles.needingFactor()) !== 'string';
  }

  checkOf(handle: string, factorRoles: readonly string[], stamp?: string): AccountCheck {
    const keys = { user: userKey(this.store.names, handle) };
    return { keys, args: { factorRoles }, vouch: this.vouchFor(handle, factorRoles, stamp) };
  }

  private judge(
    account: UserRecord,
    { methods, sessionStamp }: JudgedSession,
    id: string,
    factorRoles: readonly string[],
    stamp?: string,
  ): Subject | AccountRefusal | 'revoked' {
    const { username: sub, role, id: uid, claims, factors } = account;
    const hasProvedFactor = methods?.includes('mfa') === true;
    const isOutdated = sessionStamp !== account.sessionStamp && id !== account.keptSession;
    if (account.disabled || (isOutdated && this.store.sealer.isEnforcing)) return 'revoked';
    if (stamp === undefined && isExposed(account)) return 'revoked';
    if (stamp !== undefined && (stamp !== account.stamp || (factors && !hasProvedFactor))) return 'overtaken';
    if (factorRoles.includes(role) && !factors) return 'needs_enrolment';
    if (factorRoles.includes(role) && !hasProvedFactor) return 'needs_factor';
    return { sub, role, uid, claims };
  }

  private presenting(
    token: RefreshToken,
    address: string,
    factorRoles: readonly string[],
    stamp?: string,
  ): AccountCheck & { token: RefreshToken; address: string } {
    return { token, address, ...this.checkOf(token.handle, factorRoles, stamp) };
  }
}

const ADVICE: Record<FactorRefusal, string> = {
  needs_enrolment: 'the account has none. Log in again to add one',
  needs_factor: 'this session had only a password. Step up, or log in again',
};

function admitted<Result extends object>(result: Result | AccountRefusal): Result {
  if (typeof result !== 'string') return result;
  if (result === 'overtaken') throw wrongCredentials();
  throw new KeymeshError(
    'insufficient_user_authentication',
    `The account's role needs a second factor, and ${ADVICE[result]}.`,
  );
}
