export { ERROR_STATUS, KeymeshError } from '@keymesh/token';
export { ApiKeys, LoginThrottle, OneTimeTokens, Sessions } from '@keymesh/token/sessions';
export { type Fetch, KeymeshClient } from './client.js';
export type { KeymeshClientOptions } from './options.js';
export type { RemoteRealmOptions } from './realm-client.js';
export { RemoteApiKeys } from './remote-api-keys.js';
export { RemoteLoginThrottle } from './remote-login-throttle.js';
export { RemoteOneTimeTokens } from './remote-one-time-tokens.js';
export { RemoteSessions, type RemoteSessionsOptions } from './remote-sessions.js';
