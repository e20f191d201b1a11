import type { KeyObject } from 'node:crypto';
import { Strategy } from 'passport-jwt';

export interface Sample {
  readonly token: string;
  readonly key: KeyObject;
}

export function refuse(): never {
  throw new Error('A good token was refused.');
}

/** passport-jwt with nothing around it. Its `authenticate` takes a `Sample`, and throws unless the token passes. */
export const strategy = new Strategy(
  {
    algorithms: ['ES256'],
    jwtFromRequest: ({ token }: Sample) => token,
    secretOrKeyProvider: ({ key }: Sample, _token, done) => done(null, key as never),
  },
  (claims: object, done) => done(null, claims),
);
Object.assign(strategy, { success: () => undefined, fail: refuse, error: refuse });
