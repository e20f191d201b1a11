import { createVerifier } from 'fast-jwt';
import { type PeerClaims, servePeer, sharedSecret } from './peer-guard.js';

// By default the cache is keyed by each token's SHA-256. It can hold the tokens themselves instead.
const keys = process.env.CACHE_KEY === 'token' ? { cacheKeyBuilder: (token: string) => token } : {};
// One fixed key keeps it synchronous. The cache is as large as Keymesh's.
const verify = createVerifier({ key: sharedSecret(), algorithms: ['HS256'], cache: 10_000, ...keys });
await servePeer((token) => verify(token) as PeerClaims);
