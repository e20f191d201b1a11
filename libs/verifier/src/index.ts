export type { RegistryHealth } from '@keymesh/registry';
export { type ErrorCode, KeymeshError } from '@keymesh/token';
export type { PolicyDocument } from '@keymesh/token/policy';
export { principalOf } from './core/caller.js';
export { Access } from './core/policy-access.js';
export type { Principal } from './core/principal.js';
export type { Policy, RouteRule, Rule } from './core/rule.js';
export { createVerifier, type Verifier, type VerifierOptions } from './core/verifier.js';
export type { Decision } from './reports/decisions.js';
