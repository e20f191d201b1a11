import { randomBytes, randomUUID } from 'node:crypto';
import { API_KEY_BYTES, formatApiKey, KeymeshError } from '@keymesh/token';
import { Operation, OptionalAuth, Public, Roles } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';

export const issuer = new TestIssuer();
export const policy = { admin: ['stock:read', 'stock:write'], client: ['stock:read'] };

type Rule = ClassDecorator & MethodDecorator;

/** Each is a class with one handler, which every transport binds in its own way. */
export const HANDLERS = {
  undecorated: {},
  publicClass: { onClass: Public() },
  optionalClass: { onClass: OptionalAuth() },
  adminClass: { onClass: Roles('admin') },
  writeClass: { onClass: Operation('stock:write') },
  admin: { onMethod: Roles('admin') },
  adminOrClient: { onMethod: Roles('admin', 'client') },
  read: { onMethod: Operation('stock:read') },
  write: { onMethod: Operation('stock:write') },
  adminInPublic: { onClass: Public(), onMethod: Roles('admin') },
  optionalInPublic: { onClass: Public(), onMethod: OptionalAuth() },
  clientInStaff: { onClass: Roles('admin', 'client'), onMethod: Roles('client') },
  clientInAdmin: { onClass: Roles('admin'), onMethod: Roles('client') },
  publicInAdmin: { onClass: Roles('admin'), onMethod: Public() },
} satisfies Record<string, { onClass?: Rule; onMethod?: Rule }>;

const as = (role: string, claims = {}) => issuer.token(role, { sub: `a-${role}`, ...claims });
const parts = (role: string) => as(role).split('.');

const tokensOfKeys = new Map<string, string>();

/** Stands in for an issuer's `ApiKeys`. */
export const apiKeys = {
  exchange(key: string) {
    const token = tokensOfKeys.get(key);
    if (token) return Promise.resolve({ token, expires_in: 600 });
    return Promise.reject(new KeymeshError('invalid_token', 'No such key.'));
  },
};

export function keyFor(token?: string) {
  const key = formatApiKey('shop', randomBytes(API_KEY_BYTES));
  if (token) tokensOfKeys.set(key, token);
  return key;
}

export const TOKENS = {
  none: () => undefined,
  client: () => as('client'),
  admin: () => as('admin'),
  guest: () => as('guest'),
  'role named constructor': () => as('constructor'),
  'role in capitals': () => as('ADMIN'),
  'this audience': () => as('client', { aud: ['other', 'shop'] }),
  'another audience': () => as('admin', { aud: 'other' }),
  "the issuer's audience": () => as('admin', { aud: 'keymesh' }),
  expired: () => issuer.expiredToken('admin'),
  revoked: () => issuer.revokedToken('admin'),
  'bound to a key': () => as('admin', { cnf: { jkt: 'thumbprint' } }),
  'narrowed to reading': () => as('admin', { scope: 'stock:read' }),
  'narrowed to writing': () => as('admin', { scope: 'other stock:write', aud: 'shop' }),
  'narrowed beyond its role': () => as('client', { scope: 'stock:write' }),
  "a client's API key": () => keyFor(as('client')),
  'a made-up API key': () => keyFor(),
  garbage: () => 'not-a-token',
  altered: () => [...parts('admin').slice(0, 2), parts('client')[2]].join('.'),
  unsigned: () => `${Buffer.from('{"alg":"none"}').toString('base64url')}.${parts('admin')[1]!}.`,
  'unknown key': () => as('admin', { iss: randomUUID() }),
};

/**
 * The result is the `sub` that the handler saw, `anonymous`, or the refusal's code. A gateway's class also decides
 * who connects, so `overSocket` differs where the method lets in more than its class.
 */
type Case = [handler: keyof typeof HANDLERS, token: keyof typeof TOKENS, result: string, overSocket?: string];

export const CASES: Case[] = [
  ['undecorated', 'none', 'missing_token'],
  ['undecorated', 'guest', 'a-guest'],
  ['undecorated', 'this audience', 'a-client'],
  ['undecorated', 'another audience', 'invalid_token'],
  ['undecorated', "the issuer's audience", 'invalid_token'],
  ['undecorated', 'expired', 'expired_token'],
  ['undecorated', 'revoked', 'revoked_token'],
  ['undecorated', 'bound to a key', 'invalid_token'],
  ['undecorated', 'garbage', 'invalid_token'],
  ['undecorated', 'altered', 'invalid_token'],
  ['undecorated', 'unsigned', 'invalid_token'],
  ['undecorated', 'unknown key', 'invalid_token'],
  ['publicClass', 'none', 'anonymous'],
  ['publicClass', 'garbage', 'anonymous'],
  ['optionalClass', 'none', 'anonymous'],
  ['optionalClass', 'client', 'a-client'],
  ['optionalClass', 'expired', 'expired_token'],
  ['adminClass', 'client', 'forbidden'],
  ['adminClass', 'admin', 'a-admin'],
  ['writeClass', 'client', 'forbidden'],
  ['writeClass', 'admin', 'a-admin'],
  ['admin', 'none', 'missing_token'],
  ['admin', 'client', 'forbidden'],
  ['admin', 'role in capitals', 'forbidden'],
  ['admin', 'admin', 'a-admin'],
  ['adminOrClient', 'client', 'a-client'],
  ['adminOrClient', 'guest', 'forbidden'],
  ['read', 'client', 'a-client'],
  ['read', 'role named constructor', 'forbidden'],
  ['write', 'client', 'forbidden'],
  ['write', 'admin', 'a-admin'],
  ['undecorated', 'narrowed to reading', 'forbidden'],
  ['optionalClass', 'narrowed to reading', 'forbidden'],
  ['adminClass', 'narrowed to reading', 'forbidden'],
  ['read', 'narrowed to reading', 'a-admin', 'forbidden'],
  ['writeClass', 'narrowed to reading', 'forbidden'],
  ['writeClass', 'narrowed to writing', 'a-admin'],
  ['writeClass', 'narrowed beyond its role', 'forbidden'],
  ['read', "a client's API key", 'a-client'],
  ['write', "a client's API key", 'forbidden'],
  ['optionalClass', 'a made-up API key', 'invalid_token'],
  ['adminInPublic', 'none', 'missing_token'],
  ['adminInPublic', 'client', 'forbidden'],
  ['adminInPublic', 'altered', 'invalid_token'],
  ['adminInPublic', 'revoked', 'revoked_token'],
  ['adminInPublic', 'admin', 'a-admin'],
  ['optionalInPublic', 'none', 'anonymous'],
  ['optionalInPublic', 'client', 'a-client'],
  ['clientInStaff', 'admin', 'forbidden'],
  ['clientInStaff', 'client', 'a-client'],
  ['clientInAdmin', 'admin', 'forbidden'],
  ['clientInAdmin', 'client', 'a-client', 'forbidden'],
  ['publicInAdmin', 'none', 'anonymous', 'missing_token'],
];
