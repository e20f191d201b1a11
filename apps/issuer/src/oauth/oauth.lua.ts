import { Script } from '../store/script.js';

/** Marks a client assertion as used, for all issuers. False if it was already. */
export const useAssertion = new Script<'assertion', { readonly keepSeconds: number }, boolean>({
  keys: ['assertion'],
  // Or else a client with a key could not revoke a token when Redis is full.
  allowOom: true,
  durable: true,
  lua: `return redis.call('SET', keys.assertion, 1, 'NX', 'EX', args.keepSeconds) ~= false`,
});

/** Revokes one token, and so every token that was exchanged for it. */
export const revokeToken = new Script<never, { readonly jti: string; readonly exp: number }, true>({
  keys: [],
  allowOom: true,
  durable: true,
  lua: 'revoke({ args.jti }, args.exp) audit() return true',
});
