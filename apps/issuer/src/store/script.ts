import { createHash } from 'node:crypto';
import { REGISTRY_LUA } from '@keymesh/registry';
import { MAX_CLOCK_SKEW } from '@keymesh/token';

/** Stands for "never": Lua's JSON keeps 14 digits, and cannot write infinity. */
export const LATEST_SECOND = 9e12;

/**
 * What every script's body can use:
 * - `keys.<name>`, and `more_keys` for a script that takes a list of them
 * - `args`, the arguments
 * - `now_ms()` by Redis's clock, `get_json(key)`
 * - `revoke(ids, exp)` for ids whose last token expires at `exp`
 * - `audit(changes)`, which records the caller's audit entry, with any fields changed
 */
const PRELUDE = `${REGISTRY_LUA}
local args, events, effects = cjson.decode(ARGV[1]), ARGV[2], {}
local LATEST = ${LATEST_SECOND}

local function now_ms()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function get_json(key)
  local json = redis.call('GET', key)
  return json and cjson.decode(json) or nil
end

local function revoke(ids, exp)
  if #ids == 0 then return end
  local score = math.min(math.ceil(exp) + ${MAX_CLOCK_SKEW}, LATEST)
  publish_revocation(keys.revoked, events, ids, score)
  effects.revoked = effects.revoked or {}
  table.insert(effects.revoked, { ids = ids, ['until'] = score })
end

-- Each class of event has its own share of the stream, so a flood of one cannot push out another.
local function audit(changes)
  effects.audit = cjson.decode(ARGV[3])
  for field, value in pairs(changes or {}) do effects.audit[field] = value end
  local id = redis.call('XADD', keys.audit, '*', 'entry', cjson.encode(effects.audit))
  local excess = redis.call('RPUSH', keys.audit_index, id) - tonumber(ARGV[4])
  if excess > 0 then
    redis.call('XDEL', keys.audit, unpack(redis.call('LPOP', keys.audit_index, math.min(excess, 100))))
  end
end`;

export interface ScriptDefinition<Key extends string> {
  readonly keys: readonly Key[];
  /** Also runs when Redis is out of memory. For whatever takes access away. */
  readonly allowOom?: boolean;
  /** Counts as done only when `KEYMESH_WAIT_REPLICAS` replicas have it. */
  readonly durable?: boolean;
  /** Returns the result. Redis cannot roll back, so it checks everything before its first write. */
  readonly lua: string;
}

/** One atomic operation. Arguments and result cross as JSON, in which Lua cannot tell `[]` from `{}`. */
export class Script<Key extends string, Args, Result> {
  /** For the type checker alone. */
  declare readonly signature: (args: Args) => Result;
  readonly source: string;
  readonly sha: string;

  constructor(readonly definition: ScriptDefinition<Key>) {
    const names = ['revoked', 'audit', 'audit_index', ...definition.keys];
    this.source = `#!lua${definition.allowOom ? ' flags=allow-oom' : ''}
local keys = { ${names.map((name, index) => `${name} = KEYS[${index + 1}]`).join(', ')} }
local more_keys = { unpack(KEYS, ${names.length + 1}) }
${PRELUDE}
-- A stalled server, or a network that has healed, may run a script long after its caller was told that it failed.
effects.nowMs = now_ms()
if effects.nowMs > tonumber(ARGV[5]) then return cjson.encode({ nowMs = effects.nowMs, late = true }) end
effects.result = (function()
${definition.lua}
end)()
return cjson.encode(effects)`;
    this.sha = createHash('sha1').update(this.source).digest('hex');
  }
}
