import { KeymeshError } from '@keymesh/token';
import {
  type CheckedOneTimeToken,
  MAX_ONE_TIME_TOKENS,
  type OneTimeTokenContent,
  OneTimeTokens,
} from '@keymesh/token/sessions';
import type { AuditEntry } from '../base/audit-entry.js';
import { nonce } from '../base/text.js';
import { Credential } from '../core/credentials/credential.js';
import {
  cancelOneTimeTokens,
  issueOneTimeToken,
  readOneTimeToken,
} from '../core/credentials/credentials.scripts.js';
import { handleOf } from '../storage/names.js';
import type { RealmHost } from './realm-host.js';

// Hexadecimal after the prefix, since mail programs cut a link short at a final dash or underscore.
const PREFIX = 'kmo_';
const TOKEN_BYTES = 45;

/** A realm's one-time tokens in Redis. Each call is one script. */
export class RealmOneTimeTokens extends OneTimeTokens {
  constructor(private readonly host: RealmHost) {
    super(host.access.realm);
  }

  protected override attempt<Result>(call: () => Promise<Result>): Promise<Result> {
    return this.host.attempt(call);
  }

  protected async issueChecked({ subject, purpose, ttl, data }: CheckedOneTimeToken): Promise<string> {
    const { store } = this.host.engine();
    const { realm } = this;
    const sub = `${realm}:${subject}`;
    const { handle, id, digest: secret, bytes } = Credential.create(handleOf(sub), TOKEN_BYTES);
    const labels = { address: '', agent: `One-time token: ${purpose}` };
    await store.run(issueOneTimeToken, {
      keys: { sessions: store.names.sessions(handle), credential_expiries: store.names.credentialExpiries },
      args: {
        handle,
        id,
        token: { ...labels, kind: 'once', realm, sub, purpose, data, secret, generation: nonce() },
        ttl,
        limit: MAX_ONE_TIME_TOKENS,
      },
      audit: this.entry('one_time_token.issued', { target: sub, detail: { purpose, ttl } }),
    });
    return PREFIX + bytes.toString('hex');
  }

  protected async readChecked(purpose: string, token: string, spend: boolean): Promise<OneTimeTokenContent> {
    const { store } = this.host.engine();
    const { realm } = this;
    const { handle, id, digest: secret } = new Credential(Buffer.from(token.slice(PREFIX.length), 'hex'));
    const result = await store.run(readOneTimeToken, {
      keys: { sessions: store.names.sessions(handle) },
      args: { handle, id, secret, realm, purpose, spend },
      audit: spend
        ? this.entry('one_time_token.consumed', { share: 'activity', detail: { purpose } })
        : undefined,
    });
    if (result === 'expired') throw new KeymeshError('expired_token', 'The one-time token has expired.');
    if (result === 'unknown') {
      throw new KeymeshError('invalid_token', 'The one-time token is not valid. It may be used or expired.');
    }
    const subject = result.sub.slice(realm.length + 1);
    if (result.data === undefined) return { subject };
    return { subject, data: JSON.parse(result.data) as OneTimeTokenContent['data'] };
  }

  protected async cancelChecked(subject: string, purpose: string | undefined): Promise<void> {
    const { store } = this.host.engine();
    const target = `${this.realm}:${subject}`;
    await store.run(cancelOneTimeTokens, {
      keys: { sessions: store.names.sessions(handleOf(target)) },
      args: { purpose },
      audit: this.entry('one_time_token.cancelled', { target }),
    });
  }

  /** In the share of attempts, since any stranger can ask for a reset. */
  private entry(event: string, fields: Partial<AuditEntry>): AuditEntry {
    const { realm, origin } = this.host.access;
    return { ...origin, event, share: 'attempt', realm, ...fields };
  }
}
