export type { RegistryHealth } from '@keymesh/registry';
export { type ErrorCode, KeymeshError } from '@keymesh/token';
export { Access, type Decision, type Policy, type PolicyDocument, type Principal } from '@keymesh/verifier';
export { Operation, OptionalAuth, Public, Roles, StepUp } from './access/decorators.js';
export type { RefusedEvent } from './brokers/refused-events.js';
export { type GuardedRoute, RouteCatalog } from './handlers/route-catalog.js';
export { KeymeshModule } from './module/keymesh-module.js';
export type {
  KeymeshAsyncOptions,
  KeymeshModuleAsyncOptions,
  KeymeshOptions,
  KeymeshOptionsFactory,
} from './module/keymesh-options.js';
export { CurrentPrincipal, CurrentToken, CurrentUser } from './transports/parameters.js';
export { TokenVerifier, type VerifierOptions } from './verifier/token-verifier.js';
