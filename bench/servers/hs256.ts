// What @nestjs/jwt's `verify` calls. Given a string, jsonwebtoken would first try to parse it as a public key, each time.
import { createSecretKey } from 'node:crypto';
import jsonwebtoken from 'jsonwebtoken';
import { type PeerClaims, servePeer, sharedSecret } from './peer-guard.js';

const key = createSecretKey(sharedSecret());
await servePeer((token) => jsonwebtoken.verify(token, key, { algorithms: ['HS256'] }) as PeerClaims);
