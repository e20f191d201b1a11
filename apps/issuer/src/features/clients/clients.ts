import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type AuditEntry, digest, handleOf, nonce, type Origin, Store } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { type NamePageQuery, type Page, readPage } from '../../http/paging.js';
import { type Reach, withinReach } from '../../http/reach.js';
import type { ClientChange, NewClient } from './clients.schemas.js';
import {
  changeClient,
  type ClientEdit,
  type ClientKey,
  type ClientRecord,
  type ClientRefusal,
  createClient,
  type RealmFault,
  type ReplacedSecret,
} from './clients.scripts.js';

const newSecret = (): string => randomBytes(32).toString('base64url');
const newSid = (id: string): string => `${handleOf(id)}.${nonce()}`;

const REALM_FAULTS: Record<RealmFault, string> = {
  audience: 'A client with a realm needs keymesh among its audiences.',
  admin_role: 'A client with a realm cannot have the admin role.',
  may_exchange: 'A client with a realm cannot have may_exchange.',
  realm_role: 'realm.roles cannot include the admin role.',
};

function unlessFault<Result extends object | boolean>(answer: Result | ClientRefusal): Result {
  const result = withinReach<Result | RealmFault | 'privileged'>(answer);
  if (result === 'privileged') {
    throw new KeymeshError(
      'forbidden',
      'Only an admin makes or changes a client with a realm, may_exchange or the audience keymesh.',
    );
  }
  if (typeof result === 'string') throw new KeymeshError('invalid_request', REALM_FAULTS[result]);
  return result;
}

function noSuchClient(): never {
  throw new KeymeshError('not_found', 'No client has this id.');
}

@Injectable()
export class Clients {
  private readonly unsentReads = new Map<string, Promise<ClientRecord | undefined>>();

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly roles: Roles,
  ) {}

  list(query: NamePageQuery): Promise<Page<ClientRecord>> {
    return readPage(this.store, this.store.names.of('client-ids'), (id) => this.keyOf(id), {
      ...query,
      ignoreCase: true,
    });
  }

  async find(id: string): Promise<ClientRecord | undefined> {
    const json = await this.store.read((redis) => redis.get(this.keyOf(id)));
    return json === null ? undefined : (JSON.parse(json) as ClientRecord);
  }

  /**
   * As `find`, with one read for all who ask in this turn of the event loop. It is sent after the last of them has
   * asked, so nobody gets a record that is older than their request. They must not change it.
   */
  findTogether(id: string): Promise<Readonly<ClientRecord> | undefined> {
    let read = this.unsentReads.get(id);
    if (!read) {
      read = nextTurn().then(() => {
        this.unsentReads.delete(id);
        return this.find(id);
      });
      this.unsentReads.set(id, read);
    }
    return read;
  }

  async get(id: string): Promise<ClientRecord> {
    return (await this.find(id)) ?? noSuchClient();
  }

  /** The secrets that rotations have replaced and that still work, oldest first. */
  overlapsOf({ secret, previous, interim }: ClientRecord): ReplacedSecret[] {
    const replaced = [...(previous ? [previous] : []), ...(interim?.of === secret ? interim.secrets : [])];
    return replaced.filter(({ until }) => until > this.nowSeconds());
  }

  async create(
    { client_id: id, role, audiences, jwks, may_exchange, realm }: NewClient,
    origin: Origin,
    reach: Reach | undefined,
  ): Promise<[ClientRecord, secret: string]> {
    await this.roles.assertKnown(role);
    const secret = newSecret();
    const client: ClientRecord = {
      id,
      uid: nonce(),
      role,
      audiences,
      mayExchange: may_exchange,
      disabled: false,
      realm,
      jwks: jwks ? JSON.stringify(jwks) : '',
      createdAt: Math.floor(this.nowSeconds()),
      sid: newSid(id),
      secret: digest(secret),
    };
    const created = await this.store.run(createClient, {
      keys: this.keysOf(id),
      args: { client, adminRole: this.config.adminRole, reach },
      audit: {
        ...origin,
        event: 'client.created',
        share: 'change',
        target: id,
        detail: { role, audiences, may_exchange, realm },
      },
    });
    if (!unlessFault(created)) throw new KeymeshError('conflict', 'A client with this id exists already.');
    return [client, secret];
  }

  async update(
    id: string,
    { jwks, ...change }: ClientChange,
    origin: Origin,
    reach: Reach | undefined,
  ): Promise<ClientRecord> {
    const { may_exchange: mayExchange, realm, ...plain } = change;
    await this.roles.assertKnown(change.role);
    const keySet = jwks === null ? '' : jwks && JSON.stringify(jwks);
    const detail = { ...change, jwks_changed: jwks === undefined ? undefined : true };
    return this.change(
      {
        fields: { ...plain, mayExchange, jwks: keySet, realm: realm ?? undefined },
        removeRealm: realm === null,
        reach,
      },
      { ...origin, event: 'client.updated', share: 'change', target: id, detail },
    );
  }

  async rotateSecret(
    id: string,
    overlap: number,
    origin: Origin,
    reach: Reach | undefined,
  ): Promise<[ClientRecord, secret: string]> {
    const secret = newSecret();
    const overlapUntil = overlap > 0 ? Math.ceil(this.nowSeconds() + overlap) : undefined;
    const client = await this.change(
      { fields: { secret: digest(secret) }, overlapUntil, now: Math.floor(this.nowSeconds()), reach },
      { ...origin, event: 'client.secret_rotated', share: 'change', target: id, detail: { overlap } },
    );
    return [client, secret];
  }

  async delete(id: string, origin: Origin, reach: Reach | undefined): Promise<void> {
    await this.change({ reach }, { ...origin, event: 'client.deleted', share: 'change', target: id });
  }

  private async change(edit: ClientEdit, audit: AuditEntry & { target: string }): Promise<ClientRecord> {
    const args = { ...edit, nextSid: newSid(audit.target), adminRole: this.config.adminRole };
    const result = await this.store.run(changeClient, { keys: this.keysOf(audit.target), args, audit });
    return unlessFault(result) || noSuchClient();
  }

  private nowSeconds(): number {
    return this.store.clocks.now() / 1000;
  }

  private keyOf(id: string): string {
    return this.store.names.client(handleOf(id));
  }

  private keysOf(id: string): Record<ClientKey, string> {
    const { names } = this.store;
    return { client: this.keyOf(id), client_ids: names.of('client-ids'), keys: names.registry.keys };
  }
}
