import { createHash } from 'node:crypto';
import { HEARTBEAT_MS, REGISTRY_FORMAT, REGISTRY_LUA } from '@keymesh/registry';
import { MAX_CLOCK_SKEW } from '@keymesh/token';
import PRELUDE from './lua/prelude.lua.js';
import RUN from './lua/run.lua.js';
import EXPIRING from './lua/expiring.lua.js';
import { DATA_VERSION } from './names.js';

/** Stands for "never": Lua's JSON keeps 14 digits, and cannot write infinity. */
export const LATEST_SECOND = 9e12;

/** Every script has these. */
const CONSTANTS = Object.entries({
  LATEST: LATEST_SECOND,
  MAX_CLOCK_SKEW,
  HEARTBEAT_MS,
  REGISTRY_FORMAT: String(REGISTRY_FORMAT),
  DATA_VERSION: String(DATA_VERSION),
}).map(([name, value]) => `local ${name} = ${JSON.stringify(value)}`);

export interface ScriptDefinition<Key extends string> {
  readonly keys: readonly Key[];
  /** Also runs when Redis is out of memory. For whatever takes access away, so on a shard it finishes the outbox. */
  readonly allowOom?: boolean;
  /** Counts as done only when `waitReplicas` replicas have it. */
  readonly durable?: boolean;
  /**
   * The files of functions that it uses, and last its body, which returns the result. Redis cannot roll back,
   * so a body checks everything before its first write.
   */
  readonly lua: readonly string[];
}

/**
 * One atomic operation. Arguments and result cross as JSON, in which Lua cannot tell `[]` from `{}`. Export it
 * from a `.scripts.ts` file, where the Lua linter finds it.
 */
export class Script<Key extends string, Args, Result> {
  /** For the type checker alone. */
  declare readonly signature: (args: Args) => Result;
  readonly source: string;
  readonly sha: string;

  constructor(readonly definition: ScriptDefinition<Key>) {
    const names = [
      'revoked',
      'audit',
      'audit_index',
      'expiring',
      'expiring_until',
      'logouts',
      ...definition.keys,
    ];
    this.source = [
      `#!lua${definition.allowOom ? ' flags=allow-oom' : ''}`,
      'local keys = {',
      ...names.map((name, index) => `  ${name} = KEYS[${index + 1}],`),
      '}',
      `local more_keys = { unpack(KEYS, ${names.length + 1}) }`,
      ...CONSTANTS,
      REGISTRY_LUA,
      PRELUDE,
      EXPIRING,
      'local function body()',
      ...definition.lua,
      'end',
      RUN,
    ].join('\n');
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }
}
