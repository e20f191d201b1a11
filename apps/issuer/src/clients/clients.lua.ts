import { KEY_ENTRIES_LUA } from '../signing/key-entries.lua.js';
import { Script } from '../store/script.js';

/** The value of a `client` key. Times are Unix seconds. */
export interface ClientRecord {
  readonly id: string;
  readonly role: string;
  readonly audiences: readonly string[];
  readonly mayExchange: boolean;
  readonly disabled: boolean;
  /** A key set as JSON text, or empty. */
  readonly jwks: string;
  readonly createdAt: number;
  /** In all its tokens, and replaced when they are revoked. */
  readonly sid: string;
  /** A digest. The secret is 256 random bits, so it needs no slow hash. */
  readonly secret: string;
  readonly previous?: { readonly secret: string; readonly until: number };
}

const KEYS = ['client', 'client_ids', 'keys'] as const;
export type ClientKey = (typeof KEYS)[number];

/** Returns false if the id is taken. */
export const createClient = new Script<ClientKey, { readonly client: ClientRecord }, boolean>({
  keys: KEYS,
  durable: true,
  lua: `
if not redis.call('SET', keys.client, cjson.encode(args.client), 'NX') then return false end
redis.call('ZADD', keys.client_ids, 0, args.client.id)
audit()
return true`,
});

export interface ClientEdit {
  /** Absent: delete the client. */
  readonly fields?: Partial<Omit<ClientRecord, 'id' | 'createdAt' | 'sid' | 'previous'>>;
  /** With a new secret: until when the old one works. Absent: not at all, and its tokens are revoked. */
  readonly overlapUntil?: number;
}

/** Changes or deletes a client, and revokes its tokens if they no longer fit. False if there is none. */
export const changeClient = new Script<
  ClientKey,
  ClientEdit & { readonly nextSid: string },
  ClientRecord | false
>({
  keys: KEYS,
  allowOom: true,
  durable: true,
  lua: `${KEY_ENTRIES_LUA}
local client, fields = get_json(keys.client), args.fields
if not client then return false end

local function terms(of)
  local audiences = { unpack(of.audiences) }
  table.sort(audiences)
  return of.role .. ' ' .. table.concat(audiences, ' ')
end

local revoking = not fields
if fields then
  local old_terms = terms(client)
  revoking = fields.disabled or (client.mayExchange and fields.mayExchange == false)
  if fields.secret then
    client.previous = args.overlapUntil and { secret = client.secret, ['until'] = args.overlapUntil }
    revoking = revoking or not args.overlapUntil
  end
  for name, value in pairs(fields) do client[name] = value end
  revoking = revoking or terms(client) ~= old_terms
end
if revoking then
  -- A grant writes nothing, so the last token's exp is not known.
  revoke({ client.sid }, latest_possible_exp())
  client.sid = args.nextSid
end

if fields then
  redis.call('SET', keys.client, cjson.encode(client))
else
  redis.call('DEL', keys.client)
  redis.call('ZREM', keys.client_ids, client.id)
end
audit()
return client`,
});
