export type { RegistryHealth } from '@keymesh/registry';
export { type ErrorCode, KeymeshError } from '@keymesh/token';
export type { Policy, RouteRule, Rule } from './core/access.js';
export { principalOf } from './core/caller.js';
export type { Principal } from './core/principal.js';
export { createVerifier, type Verifier, type VerifierOptions } from './core/verifier.js';
