import { Script } from '@keymesh/issuer/engine';
import PUT_ANONYMOUS_CHALLENGE from './lua/put-anonymous-challenge.lua.js';
import PUT_CHALLENGE from './lua/put-challenge.lua.js';
import TAKE_ANONYMOUS_CHALLENGE from './lua/take-anonymous-challenge.lua.js';
import TRY_CHALLENGE from './lua/try-challenge.lua.js';

export const putChallenge = new Script<'challenge', { data: string; seal?: string; lifeMs: number }, true>({
  keys: ['challenge'],
  lua: [PUT_CHALLENGE],
});

export const tryChallenge = new Script<'challenge', { tries: number }, boolean>({
  keys: ['challenge'],
  lua: [TRY_CHALLENGE],
});

export const putAnonymousChallenge = new Script<
  'challenges',
  { id: string; expiresMs: number; lifeMs: number },
  true
>({ keys: ['challenges'], lua: [PUT_ANONYMOUS_CHALLENGE] });

export const takeAnonymousChallenge = new Script<'challenges', { id: string }, number>({
  keys: ['challenges'],
  durable: true,
  lua: [TAKE_ANONYMOUS_CHALLENGE],
});
