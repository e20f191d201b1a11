import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  type AuditEntry,
  digest,
  type Engine,
  handleOf,
  nonce,
  type Origin,
  Store,
} from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import { Injectable } from '@nestjs/common';
import { type ClientRecord, ClientStore, type ReplacedSecret } from '../../base/client-record.js';
import { Config } from '../../base/config.js';
import { Roles } from '../../base/roles.js';
import { assertIntact } from '../../base/sealed-records.js';
import { decodeCursor, type NamePageQuery, type Page, readPage } from '../../http/paging.js';
import type { Reach } from '../../http/reach.js';
import {
  assertLoginFits,
  assertMayChange,
  assertRealmFits,
  type ClientEdit,
  edited,
  liveSecrets,
  loginSettings,
  revokesTokens,
} from './client-rules.js';
import type { ClientChange, NewClient } from './clients.schemas.js';
import { changeClient, type ClientKey, createClient } from './clients.scripts.js';

const newSecret = (): string => randomBytes(32).toString('base64url');
const newSid = (id: string): string => `${handleOf(id)}.${nonce()}`;

/** Throws if the client, as it is now, is not the one that the caller meant to change. */
type Precondition = (current: ClientRecord) => void;

function noSuchClient(): never {
  throw new KeymeshError('not_found', 'No client has this id.');
}

export async function* allClients(engine: Engine): AsyncGenerator<ClientRecord> {
  const { store } = engine;
  const records = new ClientStore(engine);
  let cursor: string | undefined;
  do {
    const page = await readPage(store, store.names.of('client-ids'), records, {
      prefix: '',
      limit: 1000,
      cursor,
    });
    yield* page.items;
    cursor = page.next_cursor === null ? undefined : decodeCursor(page.next_cursor);
  } while (cursor !== undefined);
}

/** What reads a client gives a disabled stand-in for one whose seal is broken. */
@Injectable()
export class Clients {
  private readonly unsentReads = new Map<string, Promise<ClientRecord | undefined>>();

  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly roles: Roles,
    private readonly records: ClientStore,
  ) {}

  list(query: NamePageQuery): Promise<Page<ClientRecord>> {
    return readPage(this.store, this.store.names.of('client-ids'), this.records, {
      ...query,
      ignoreCase: true,
    });
  }

  find(id: string): Promise<ClientRecord | undefined> {
    return this.records.read(id);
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

  /** For the text that a script read under this Redis name. A broken record is reported. */
  async vouch(json: string, key: string): Promise<boolean> {
    return (await this.records.verify(key, json)) !== undefined;
  }

  /** The secrets that rotations have replaced and that still work, oldest first. */
  overlapsOf(client: ClientRecord): ReplacedSecret[] {
    return liveSecrets(client, this.nowSeconds());
  }

  async create(
    { client_id: id, role = '', audiences = [id], jwks, may_exchange, realm, ...login }: NewClient,
    origin: Origin,
    reach: Reach | undefined,
  ): Promise<[ClientRecord, secret: string]> {
    await this.roles.assertKnown(role || undefined);
    const secret = newSecret();
    const client: ClientRecord = {
      id,
      uid: nonce(),
      role,
      audiences,
      mayExchange: may_exchange,
      disabled: false,
      realm,
      ...loginSettings(login),
      jwks: jwks ? JSON.stringify(jwks) : '',
      createdAt: Math.floor(this.nowSeconds()),
      sid: newSid(id),
      secret: digest(secret),
    };
    assertMayChange(reach, client, 'given');
    assertRealmFits(client, this.config.adminRole);
    assertLoginFits(client);
    const created = await this.store.run(createClient, {
      keys: this.keysOf(id),
      args: { client: this.records.sealed(client) },
      audit: {
        ...origin,
        event: 'client.created',
        share: 'change',
        target: id,
        detail: { role, audiences, may_exchange, realm, ...login },
      },
    });
    if (!created) throw new KeymeshError('conflict', 'A client with this id exists already.');
    return [client, secret];
  }

  async update(
    id: string,
    { jwks, ...change }: ClientChange,
    origin: Origin,
    reach: Reach | undefined,
    precondition?: Precondition,
  ): Promise<ClientRecord> {
    const { may_exchange: mayExchange, ...plain } = change;
    await this.roles.assertKnown(change.role === '' ? undefined : change.role);
    const keySet = jwks === null ? '' : jwks && JSON.stringify(jwks);
    const detail = { ...change, jwks_changed: jwks === undefined ? undefined : true };
    return this.change(
      { ...plain, mayExchange, jwks: keySet },
      { ...origin, event: 'client.updated', share: 'change', target: id, detail },
      reach,
      precondition,
    );
  }

  async rotateSecret(
    id: string,
    overlap: number,
    origin: Origin,
    reach: Reach | undefined,
  ): Promise<[ClientRecord, secret: string]> {
    const secret = newSecret();
    const now = this.nowSeconds();
    const overlapUntil = overlap > 0 ? Math.ceil(now + overlap) : undefined;
    const client = await this.change(
      { rotation: { secret: digest(secret), overlapUntil, now: Math.floor(now) } },
      { ...origin, event: 'client.secret_rotated', share: 'change', target: id, detail: { overlap } },
      reach,
    );
    return [client, secret];
  }

  async delete(
    id: string,
    origin: Origin,
    reach: Reach | undefined,
    precondition?: Precondition,
  ): Promise<void> {
    const audit = { ...origin, event: 'client.deleted', share: 'change', target: id } as const;
    await this.change(undefined, audit, reach, precondition);
  }

  /** With no `edit`, deletes. Gives the client as it is or last was. */
  private change(
    edit: ClientEdit | undefined,
    audit: AuditEntry & { target: string },
    reach: Reach | undefined,
    precondition?: Precondition,
  ): Promise<ClientRecord> {
    const id = audit.target;
    return this.records.retrying<ClientRecord>(id, async () => {
      const before = await this.get(id);
      if (edit ?? reach) assertIntact(before, 'this client');
      assertMayChange(reach, before, 'held');
      precondition?.(before);
      const after = edit && this.records.sealed(edited(before, edit, reach, this.config.adminRole));
      const nextSid = !edit || !after || revokesTokens(before, after, edit) ? newSid(id) : undefined;
      const args = { before, after, nextSid };
      const result = await this.store.run(changeClient, { keys: this.keysOf(id), args, audit });
      return result === 'raced' ? result : { ...(after ?? before), sid: nextSid ?? before.sid };
    });
  }

  private nowSeconds(): number {
    return this.store.clocks.now() / 1000;
  }

  private keysOf(id: string): Record<ClientKey, string> {
    const { names } = this.store;
    return { client: this.records.keyOf(id), client_ids: names.of('client-ids'), keys: names.registry.keys };
  }
}
