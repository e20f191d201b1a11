export type { ApiKeyItem, ApiKeyToken, CreatedApiKey } from '@keymesh/api';
export { type ErrorCode, KeymeshError } from '@keymesh/token';
export {
  type ApiKeyOptions,
  ApiKeys,
  type OneTimeTokenContent,
  type OneTimeTokenOptions,
  OneTimeTokens,
  LoginThrottle,
  type RefreshedSession,
  type RefreshHook,
  type SessionChange,
  type SessionHook,
  type SessionInfo,
  type SessionPair,
  Sessions,
  type StartedSession,
  type StartOptions,
  type Subject,
  type UpdateOptions,
} from '@keymesh/token/sessions';
export { type IssuerHealth, IssuerStatus, type KeymeshIssuerOptions } from './nest/issuer-options.js';
export {
  type KeymeshIssuerAsyncOptions,
  KeymeshIssuerModule,
  type KeymeshIssuerOptionsFactory,
} from './nest/issuer.module.js';
export type { LoginThrottleOptions, RefreshCookieOptions } from './nest/login-options.js';
export { RefreshCookie } from './nest/refresh-cookie.js';
