import type { ProviderReencryption } from '@keymesh/api';
import { type AuditEntry, type Origin, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { assertIntact } from '../../base/sealed-records.js';
import { MAX_PROVIDERS, type ProviderRecord, ProviderStore, secretPurpose } from './provider-store.js';
import type { NewProvider, ProviderChange } from './providers.schemas.js';
import { RelyingParty } from './relying-party.js';
import { saveProvider } from './upstream.scripts.js';

/** Throws if the provider, as it is now, is not the one that the caller meant to change. */
type Precondition = (current: ProviderRecord) => void;

const storedDomains = (domains: readonly string[] = []): string[] | undefined =>
  domains.length > 0 ? [...new Set(domains)] : undefined;

/** What an admin does to providers. */
@Injectable()
export class Providers {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly records: ProviderStore,
    private readonly relyingParty: RelyingParty,
  ) {}

  async get(id: string): Promise<ProviderRecord> {
    const provider = await this.records.read(id);
    if (!provider) throw new KeymeshError('not_found', 'No provider has this id.');
    return provider;
  }

  async create({ id, client_secret, ...fields }: NewProvider, origin: Origin): Promise<ProviderRecord> {
    this.assertCanEncrypt();
    const issuer = await this.relyingParty.confirmIssuer(fields.issuer);
    const after: ProviderRecord = {
      id,
      name: fields.name ?? id,
      issuer,
      clientId: fields.client_id,
      secret: this.encrypt(client_secret, issuer),
      emailDomains: storedDomains(fields.email_domains),
      disabled: false,
      createdAt: Math.floor(this.store.clocks.now() / 1000),
    };
    const audit = { ...origin, event: 'provider.created', detail: { ...fields, issuer } };
    if ((await this.save(id, { after }, audit)) === 'raced')
      throw new KeymeshError('conflict', 'A provider with this id exists already.');
    return after;
  }

  async update(
    id: string,
    { client_secret, ...change }: ProviderChange,
    origin: Origin,
    precondition: Precondition,
  ): Promise<ProviderRecord> {
    if (client_secret !== undefined) this.assertCanEncrypt();
    if (change.issuer) await this.get(id);
    const newIssuer = change.issuer && (await this.relyingParty.confirmIssuer(change.issuer));
    return this.records.retrying<ProviderRecord>(id, async () => {
      const before = await this.get(id);
      assertIntact(before, 'this provider');
      precondition(before);
      const issuer = newIssuer ?? before.issuer;
      if (issuer !== before.issuer && client_secret === undefined) {
        throw new KeymeshError(
          'invalid_request',
          'client_secret is needed with a new issuer, which must not be sent the secret of the old one.',
        );
      }
      const after: ProviderRecord = {
        ...before,
        name: change.name ?? before.name,
        issuer,
        clientId: change.client_id ?? before.clientId,
        secret: client_secret === undefined ? before.secret : this.encrypt(client_secret, issuer),
        emailDomains: storedDomains(change.email_domains ?? before.emailDomains),
        disabled: change.disabled ?? before.disabled,
      };
      const detail = { ...change, secret_changed: client_secret === undefined ? undefined : true };
      const saved = await this.save(id, { before, after }, { ...origin, event: 'provider.updated', detail });
      return saved === 'raced' ? saved : after;
    });
  }

  async delete(id: string, origin: Origin, precondition: Precondition): Promise<void> {
    await this.records.retrying(id, async () => {
      const before = await this.get(id);
      precondition(before);
      return this.save(id, { before }, { ...origin, event: 'provider.deleted' });
    });
  }

  /** Puts each client secret under the first data key. */
  async reencrypt(origin: Origin): Promise<ProviderReencryption> {
    const outcomes = new Map<string, string>();
    for (const { id } of await this.records.all()) {
      const outcome = await this.records.retrying(id, async () => {
        const before = await this.records.read(id);
        if (!before || before.isBroken) return 'unchanged';
        const secret = this.config.factors.dataKeys.reencrypt(before.secret, secretPurpose(before));
        if (secret === undefined) return 'unreadable';
        if (secret === before.secret) return 'unchanged';
        const audit = { ...origin, event: 'provider.updated', detail: { reencrypted: true } };
        return this.save(id, { before, after: { ...before, secret } }, audit);
      });
      outcomes.set(id, outcome);
    }
    const idsOf = (wanted: string): string[] =>
      [...outcomes.keys()].filter((id) => outcomes.get(id) === wanted);
    return { reencrypted: idsOf('saved').length, unreadable: idsOf('unreadable') };
  }

  private assertCanEncrypt(): void {
    if (!this.config.factors.dataKeys.isEmpty) return;
    throw new KeymeshError(
      'conflict',
      'A provider needs KEYMESH_DATA_KEYS, which encrypts its client secret, and this issuer has none.',
    );
  }

  private encrypt(secret: string, issuer: string): string {
    return this.config.factors.dataKeys.encrypt(Buffer.from(secret), secretPurpose({ issuer }));
  }

  private async save(
    id: string,
    { before, after }: { before?: ProviderRecord; after?: ProviderRecord },
    audit: Omit<AuditEntry, 'share' | 'target'>,
  ): Promise<'saved' | 'raced'> {
    const result = await this.store.run(saveProvider, {
      keys: { provider: this.records.keyOf(id), provider_ids: this.records.index },
      args: { id, before, after: after && this.records.sealed(after), max: MAX_PROVIDERS },
      audit: { ...audit, share: 'change', target: id },
    });
    if (result === 'full')
      throw new KeymeshError('conflict', `There are ${MAX_PROVIDERS} providers already. Delete one first.`);
    return result;
  }
}
