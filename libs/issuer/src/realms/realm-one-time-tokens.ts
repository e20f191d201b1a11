import { type CheckedOneTimeToken, type OneTimeTokenContent, OneTimeTokens } from '@keymesh/token/sessions';
import type { AuditEntry } from '../base/audit-entry.js';
import { OneTimeTokenStore } from '../core/credentials/one-time-token-store.js';
import { type RealmHost, shardIfAsked } from './realm-host.js';

/** A realm's one-time tokens in Redis. */
export class RealmOneTimeTokens extends OneTimeTokens {
  constructor(private readonly host: RealmHost) {
    super(host.access.realm);
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected async issueChecked({ subject, purpose, ttl, data }: CheckedOneTimeToken): Promise<string> {
    const { realm } = this;
    const sub = `${realm}:${subject}`;
    const audit = this.entry('one_time_token.issued', { target: sub, detail: { purpose, ttl } });
    await shardIfAsked(this.host.engine(), this.host.access);
    return this.tokens().issue({ realm, sub, purpose, ttl, data }, audit);
  }

  protected async readChecked(purpose: string, token: string, spend: boolean): Promise<OneTimeTokenContent> {
    const { realm } = this;
    const { sub = '', data } = await this.tokens().read(token, {
      realm,
      purpose,
      address: this.host.access.origin?.address,
      spend: spend
        ? this.entry('one_time_token.consumed', { share: 'activity', detail: { purpose } })
        : undefined,
    });
    const subject = sub.slice(realm.length + 1);
    if (data === undefined) return { subject };
    return { subject, data: JSON.parse(data) as OneTimeTokenContent['data'] };
  }

  protected async cancelChecked(subject: string, purpose: string | undefined): Promise<void> {
    const target = `${this.realm}:${subject}`;
    await shardIfAsked(this.host.engine(), this.host.access);
    await this.tokens().cancel(target, purpose, this.entry('one_time_token.cancelled', { target }));
  }

  private tokens(): OneTimeTokenStore {
    const { store, checked } = this.host.engine();
    return new OneTimeTokenStore(store, checked);
  }

  /** In the share of attempts, since any stranger can ask for a reset. */
  private entry(event: string, fields: Partial<AuditEntry>): AuditEntry {
    const { realm, origin } = this.host.access;
    return { ...origin, event, share: 'attempt', realm, ...fields };
  }
}
