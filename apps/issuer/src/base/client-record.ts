import type { ClientRealm } from '@keymesh/api';
import { type Engine, handleOf, parseSid } from '@keymesh/issuer/engine';
import { z } from 'zod';
import { type RecordKind, type Sealed, SealedRecords } from './sealed-records.js';

/** What a client has if it logs users in. No list is empty, since Lua's JSON would turn it into an object. */
export interface LoginSettings {
  readonly redirectUris?: readonly string[];
  readonly postLogoutRedirectUris?: readonly string[];
  readonly backchannelLogoutUri?: string;
  /** Nobody knows its secret and it has no keys, so a released issuer gives it nothing either. */
  readonly isPublic?: true;
  readonly isPkceOptional?: true;
}

/** The value of a `client` key. Times are Unix seconds. */
export interface ClientRecord extends LoginSettings, Sealed {
  readonly id: string;
  /** Tells it from a deleted client of the same id. A released server gives none. */
  readonly uid?: string;
  /** Empty for one that only logs users in. No guard takes the token that a released issuer would sign for it. */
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

const secretDigest = z.string().regex(/^[\w-]{22}$/);
const replacedSecret = z.object({ secret: secretDigest, until: z.number() });

/** It reaches tokens and has no seal, since any issuer replaces it when it restores a revocation. */
function hasOwnSid({ id, sid }: { id: string; sid: string }): boolean {
  const parts = parseSid(sid);
  return parts?.handle === handleOf(id) && parts.sessionId === undefined;
}

const CLIENT: RecordKind<ClientRecord> = {
  kind: 'client',
  keyName: 'client',
  shape: z
    .object({
      id: z.string(),
      role: z.string(),
      audiences: z.array(z.string()),
      mayExchange: z.boolean(),
      disabled: z.boolean(),
      jwks: z.string(),
      realm: z
        .object({ name: z.string(), roles: z.array(z.string()), sharded: z.boolean().optional() })
        .optional(),
      redirectUris: z.array(z.string()).optional(),
      postLogoutRedirectUris: z.array(z.string()).optional(),
      backchannelLogoutUri: z.string().optional(),
      isPublic: z.literal(true).optional(),
      isPkceOptional: z.literal(true).optional(),
      createdAt: z.number(),
      sid: z.string(),
      secret: secretDigest,
      previous: replacedSecret.optional(),
      interim: z.object({ of: z.string(), secrets: z.array(replacedSecret) }).optional(),
    })
    .refine(hasOwnSid),
  nameOf: ({ id }) => id,
  sealedFields: ({ sid, ...fields }) => fields,
  standIn: (id) => ({
    id,
    role: '',
    audiences: [],
    mayExchange: false,
    disabled: true,
    jwks: '',
    createdAt: 0,
    sid: '',
    secret: '',
    isBroken: true,
  }),
};

export class ClientStore extends SealedRecords<ClientRecord> {
  constructor({ store, brokenSeals }: Engine) {
    super(store, brokenSeals, CLIENT);
  }
}
