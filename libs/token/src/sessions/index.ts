// What every implementation of `Sessions`, `OneTimeTokens` and `ApiKeys` shares. Apps import it from @keymesh/issuer
// or @keymesh/client.
export {
  type ApiKeyOptions,
  ApiKeys,
  type CheckedApiKey,
  type CheckedKeyTerms,
  checkKeyTerms,
  checkPresentedKey,
  MAX_API_KEYS,
} from './api-keys.js';
export {
  type CheckedChange,
  type CheckedFilter,
  type CheckedStart,
  checkChange,
  checkSubject,
  RESERVED_CLAIMS,
  type SessionChange,
  type SessionClaims,
  type StartOptions,
  type Subject,
  type UpdateOptions,
} from './input.js';
export {
  type CheckedOneTimeToken,
  MAX_ONE_TIME_TOKENS,
  type OneTimeTokenContent,
  type OneTimeTokenOptions,
  OneTimeTokens,
} from './one-time-tokens.js';
export { LoginThrottle } from './login-throttle.js';
export { DEFAULT_ROLE, isRoleName, listsRole, rolesProblem } from './roles.js';
export { assertLifetimesWithin, MAX_SESSIONS, type RefreshRules, refreshRulesProblem } from './rules.js';
export {
  isActorToken,
  type RefreshedSession,
  type RefreshHook,
  type SessionHook,
  type SessionInfo,
  type SessionPair,
  type SessionPrincipal,
  Sessions,
  type StartedSession,
} from './sessions.js';
