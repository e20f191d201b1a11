import { Script } from '../../storage/script.js';
import { CHORES_LUA, OUTAGES_LUA, PEERS_LUA } from '../signing/signing.scripts.js';
import CHANGES_LUA from './lua/changes.lua.js';
import KEEP_SHARDED from './lua/keep-sharded.lua.js';
import TEND_SHARD from './lua/tend-shard.lua.js';

export { CHANGES_LUA };

/** What a script on a shard cannot read, since it is in the registry's slot. Lua has it as `shard`. */
export interface RegistryFacts {
  /** The realm's version when it became sharded. */
  readonly since: number;
  /** The latest time in which issuers like this one were not serving. */
  readonly outage: { readonly from: number; readonly to: number };
  readonly adminRoles: Readonly<Record<string, true>>;
  readonly realmRoles: string;
}

const KEYS = [
  ...(['sharded_realms', 'changes', 'admin_roles', 'realm_roles'] as const),
  ...(['pulse', 'issuers', 'chores'] as const),
];

export const keepSharded = new Script<
  (typeof KEYS)[number],
  {
    readonly realm: string;
    readonly isNew: boolean;
    readonly looksForReleased: boolean;
    readonly hasReconnected: boolean;
  },
  { readonly facts?: RegistryFacts; readonly hasReleased: boolean }
>({ keys: KEYS, allowOom: true, lua: [OUTAGES_LUA, CHORES_LUA, PEERS_LUA, CHANGES_LUA, KEEP_SHARDED] });

export const tendShard = new Script<
  'pulse' | 'expiries' | 'credential_expiries',
  { readonly canRefresh: boolean; readonly mayEvict: boolean },
  { readonly isPruned: boolean; readonly isSweepDue: boolean }
>({
  keys: ['pulse', 'expiries', 'credential_expiries'],
  allowOom: true,
  durable: true,
  lua: [OUTAGES_LUA, TEND_SHARD],
});
