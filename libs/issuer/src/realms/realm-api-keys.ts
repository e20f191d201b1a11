import type { ApiKeyItem, ApiKeyToken, CreatedApiKey } from '@keymesh/api';
import { KeymeshError } from '@keymesh/token';
import { ApiKeys, type CheckedApiKey, checkPresentedKey } from '@keymesh/token/sessions';
import type { StoredRecord } from '../core/sessions/stored-record.js';
import {
  assertMayGive,
  clientKeyIn,
  namesClient,
  type RealmHost,
  shardIfAsked,
  sourceArgs,
  sourceKeys,
  subjectIn,
  vouchFor,
  withCurrentRoles,
} from './realm-host.js';
import { realmKeys } from './realms.scripts.js';
import { realmRefusal } from './refusals.js';

/** A realm's API keys in Redis. */
export class RealmApiKeys extends ApiKeys {
  constructor(private readonly host: RealmHost) {
    super(host.access.realm, host.access.roles);
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected async createChecked(key: CheckedApiKey): Promise<CreatedApiKey> {
    const { subject, role, claims, version, ...terms } = key;
    const { apiKeys, store, tokens } = this.host.engine();
    const { realm, origin, clientUid } = this.host.access;
    assertMayGive(this.host.engine(), this.host.access, role);
    await shardIfAsked(this.host.engine(), this.host.access);
    const args = sourceArgs(this.host.access);
    const limits = args.embedded ? tokens.lifetimes : undefined;
    const owner = { realm, role, claims, limits, startedBy: origin?.actor, clientUid };
    const result = await apiKeys.create(realmKeys, {
      sub: `${realm}:${subject}`,
      terms,
      owner,
      version,
      keys: sourceKeys(store.names),
      args,
      vouch: subjectIn,
      origin: origin ?? {},
    });
    if (typeof result === 'string') throw realmRefusal(result);
    return result;
  }

  protected listChecked(subject: string): Promise<ApiKeyItem[]> {
    return this.host.engine().apiKeys.list(`${this.realm}:${subject}`);
  }

  protected async revokeChecked(subject: string, id: string): Promise<boolean> {
    await shardIfAsked(this.host.engine(), this.host.access);
    return this.host.engine().apiKeys.revoke(`${this.realm}:${subject}`, id, this.host.access.origin ?? {});
  }

  protected async exchangeChecked(text: string): Promise<ApiKeyToken> {
    const { apiKeys, store, tokens } = this.host.engine();
    const source = sourceArgs(this.host.access);
    const limits = source.embedded ? tokens.lifetimes : undefined;
    const call = {
      key: checkPresentedKey(text),
      address: this.host.access.origin?.address,
      keys: sourceKeys(store.names),
      args: () => ({ ...source, hook: false, limits }),
      amend: limits && ((key: StoredRecord) => ({ ...key, limits })),
      vouch: vouchFor(this.host.access, undefined),
    };
    let result = await withCurrentRoles(this.host.engine(), this.host.access, () =>
      apiKeys.exchange(realmKeys, call),
    );
    if (typeof result === 'string' && namesClient(result)) {
      const clientKey = clientKeyIn(result, store.names);
      const vouch = vouchFor(this.host.access, clientKey);
      result = await apiKeys.exchange(realmKeys, { ...call, moreKeys: [clientKey], vouch });
    }
    if (typeof result !== 'string') return result;
    throw new KeymeshError('invalid_token', "The realm may no longer issue this API key's role.");
  }
}
