import type { ApiKeyToken, CreatedApiKey } from '@keymesh/api';
import type { Principal } from '@keymesh/guard';
import { credentialIn, Engine, handleOf, networkOf } from '@keymesh/issuer/engine';
import { KeymeshError, type ParsedApiKey } from '@keymesh/token';
import { checkKeyTerms } from '@keymesh/token/sessions';
import { Injectable } from '@nestjs/common';
import { Roles } from '../../base/roles.js';
import { AccountSessions } from '../accounts/account-sessions.js';
import { Reauthentication } from '../accounts/reauthentication.js';
import { userKey } from '../accounts/user-record.js';
import { accountKeys } from '../accounts/users.scripts.js';
import type { NewOwnApiKey } from './api-keys.schemas.js';

/**
 * The API keys of accounts. One holds no role or claims: each exchange reads the account, and judges the key as it
 * would the session that made it.
 */
@Injectable()
export class AccountKeys {
  constructor(
    private readonly roles: Roles,
    private readonly engine: Engine,
    private readonly reauthentication: Reauthentication,
    private readonly sessions: AccountSessions,
  ) {}

  async create(
    user: Principal,
    { password, ...given }: NewOwnApiKey,
    address: string,
  ): Promise<CreatedApiKey> {
    const terms = checkKeyTerms(given);
    const { uid, stamp } = await this.reauthentication.check(user, password, address);
    const handle = handleOf(user.sub);
    const factorRoles = await this.roles.needingFactor();
    const result = await this.engine.apiKeys.create(accountKeys, {
      sub: user.sub,
      uid,
      sessionStamp: await this.sessions.sessionStampOf(user.sub),
      terms,
      owner: { methods: user.amr?.includes('mfa') ? ['mfa'] : undefined },
      keys: { user: userKey(this.engine.store.names, handle) },
      args: { stamp, network: networkOf(address), factorRoles },
      vouch: this.sessions.vouchFor(handle, factorRoles, stamp),
      origin: { actor: user.sub, address },
    });
    if (result !== 'overtaken') return result;
    throw new KeymeshError(
      'invalid_credentials',
      'The account has changed meanwhile, or its role now needs a second factor. Log in again.',
    );
  }

  async exchange(key: ParsedApiKey, address: string): Promise<ApiKeyToken> {
    const { handle } = credentialIn(key);
    let factorRoles: readonly string[] = [];
    const result = await this.engine.apiKeys.exchange(accountKeys, {
      key,
      address,
      keys: { user: userKey(this.engine.store.names, handle) },
      args: async () => ({ factorRoles: (factorRoles = await this.roles.needingFactor()) }),
      vouch: (...handedBack) => this.sessions.vouchFor(handle, factorRoles)(...handedBack),
    });
    if (typeof result !== 'string') return result;
    throw new KeymeshError(
      'invalid_token',
      "The account's role needs a second factor, and this API key was made without one. Make a new key.",
    );
  }
}
