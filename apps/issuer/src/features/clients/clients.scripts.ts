import { CUT_OFFS_LUA, KEY_ENTRIES_LUA, Script } from '@keymesh/issuer/engine';
import type { ClientRealm } from '@keymesh/api';
import { type Reach, REACH_LUA, type ReachRefusal } from '../../http/reach.js';
import CHANGE_CLIENT from './lua/change-client.lua.js';
import CLIENT_RULES from './lua/client-rules.lua.js';
import CREATE_CLIENT from './lua/create-client.lua.js';

/** The value of a `client` key. Times are Unix seconds. */
export interface ClientRecord {
  readonly id: string;
  /** Tells it from a deleted client of the same id. A released server gives none. */
  readonly uid?: string;
  readonly role: string;
  readonly audiences: readonly string[];
  readonly mayExchange: boolean;
  readonly disabled: boolean;
  /** A key set as JSON text, or empty. */
  readonly jwks: string;
  readonly realm?: ClientRealm;
  readonly createdAt: number;
  /** In all its tokens, and replaced when they are revoked. */
  readonly sid: string;
  /** A digest. The secret is 256 random bits, so it needs no slow hash. */
  readonly secret: string;
  /** The oldest secret that a rotation has replaced and that may still work. */
  readonly previous?: ReplacedSecret;
  /** Those replaced since. Void unless `of` is the secret: an older issuer rotates without knowing of them. */
  readonly interim?: { readonly of: string; readonly secrets: readonly ReplacedSecret[] };
}

export interface ReplacedSecret {
  readonly secret: string;
  readonly until: number;
}

const KEYS = ['client', 'client_ids', 'keys'] as const;
export type ClientKey = (typeof KEYS)[number];

/** What a client with a realm would break. */
export type RealmFault = 'audience' | 'admin_role' | 'may_exchange' | 'realm_role';

/** `privileged`: the client has, or would have, more than a role, and the caller is no admin. */
export type ClientRefusal = RealmFault | ReachRefusal | 'privileged';

/** Returns false if the id is taken. */
export const createClient = new Script<
  ClientKey,
  { readonly client: ClientRecord; readonly adminRole: string; readonly reach?: Reach },
  boolean | ClientRefusal
>({
  keys: KEYS,
  durable: true,
  lua: [REACH_LUA, CLIENT_RULES, CREATE_CLIENT],
});

export interface ClientEdit {
  readonly reach?: Reach;
  readonly removeRealm?: boolean;
  /** Absent: delete the client. */
  readonly fields?: Partial<Omit<ClientRecord, 'id' | 'uid' | 'createdAt' | 'sid' | 'previous' | 'interim'>>;
  /** With a new secret: until when old ones work at most. Absent: not at all, and its tokens are revoked. */
  readonly overlapUntil?: number;
  /** With `overlapUntil`, and by the same clock. */
  readonly now?: number;
}

/** Changes or deletes a client, and revokes its tokens if they no longer fit. False if there is none. */
export const changeClient = new Script<
  ClientKey,
  ClientEdit & { readonly nextSid: string; readonly adminRole: string },
  ClientRecord | false | ClientRefusal
>({
  keys: KEYS,
  allowOom: true,
  durable: true,
  lua: [KEY_ENTRIES_LUA, CUT_OFFS_LUA, REACH_LUA, CLIENT_RULES, CHANGE_CLIENT],
});
