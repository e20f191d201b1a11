import { Script } from '../../storage/script.js';
import {
  handingBack,
  SESSIONS_LUA,
  type SourceDefinition,
  type SourceTypes,
  STARTING_LUA,
  type StartScript,
} from '../sessions/sessions.scripts.js';
import CLAIM_LOGOUTS from './lua/claim-logouts.lua.js';
import KEEP_ALIVE from './lua/keep-alive.lua.js';
import PUT_CODE from './lua/put-code.lua.js';
import START_CHILD from './lua/start-child.lua.js';

interface Use {
  readonly id: string;
  readonly rotating: string;
  readonly used: number;
  readonly ends: number;
  readonly tokenSeal?: string;
}

export const keepAlive = new Script<'sessions', Use, true>({
  keys: ['sessions'],
  allowOom: true,
  lua: [SESSIONS_LUA, KEEP_ALIVE],
});

export interface StoredCode {
  readonly digest: string;
  /** JSON text, which no script parses: it holds a client's own text. */
  readonly grant: string;
  readonly seal?: string;
}

export const putCode = new Script<
  never,
  { readonly handle: string; readonly slots: number; readonly code: StoredCode; readonly ends: number },
  number
>({ keys: [], lua: [PUT_CODE] });

/** A child is no login: its source judges it as it would a refresh. */
export interface ChildTypes<Types extends SourceTypes> {
  readonly key: Types['key'];
  readonly startArgs: Types['refreshArgs'];
  readonly refreshArgs: Types['refreshArgs'];
  readonly startRefusal: never;
  readonly refreshRefusal: Types['refreshRefusal'];
}

/** The script that starts the children of a source's subjects. */
export function childStart<Types extends SourceTypes>({
  keys,
  lua,
}: SourceDefinition<Types['key']>): StartScript<ChildTypes<Types>> {
  return new Script({
    keys: [...keys, 'sessions', 'expiries', 'changes'],
    durable: true,
    lua: handingBack([STARTING_LUA, ...lua], START_CHILD),
  });
}

export interface SettledLogout {
  readonly entry: string;
  /** Absent: it is done with. */
  readonly retryMs?: number;
}

/** With none to claim, Lua's JSON gives an empty object. */
export const claimLogouts = new Script<
  never,
  { readonly settled: readonly SettledLogout[]; readonly limit: number; readonly leaseMs: number },
  Readonly<Record<number, string>>
>({ keys: [], allowOom: true, lua: [CLAIM_LOGOUTS] });
