export { type CutOff, parseCutOff } from './cut-offs.js';
export type { KeyEntry, RegistryKey } from './key-entry.js';
export type { RegistryLogger } from './logger.js';
export { Mirror, type MirrorOptions } from './mirror.js';
export { DEFAULT_PREFIX, HEARTBEAT_MS, REGISTRY_FORMAT, type RegistryNames, registryNames } from './names.js';
export { RedisLink, type RedisLinkOptions } from './redis-link.js';
export {
  parseRedisTarget,
  type RedisClientLike,
  type RedisConnection,
  type RedisTarget,
} from './redis-target.js';
export type { HeldPolicy, PolicyView, RegistryHealth, RegistrySource } from './source.js';
export type { PublicJwk } from './trust/encoding.js';
export { publishKey, REGISTRY_LUA, type RegistryWriter, revoke } from './writes.js';
