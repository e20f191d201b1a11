// What the Keymesh server is built on. Not a public API: it changes with the server.
export { networkOf, parseAddress } from '../base/address.js';
export type { AuditEntry, AuditShare, Origin } from '../base/audit-entry.js';
export {
  COUNTS,
  DEFAULT_KEY_LEAD,
  DURATIONS,
  type EngineLog,
  type EngineOptions,
  KEY_DURATIONS,
} from '../base/options.js';
export { readRequestId } from '../base/request-id.js';
export { digest, nonce, wellFormed } from '../base/text.js';
export { Turns } from '../base/turns.js';
export { AuditTrail } from '../core/audit/audit-trail.js';
export { type BrokenRecord, BrokenSeals, SEALED_KINDS } from '../core/audit/broken-seals.js';
export { ApiKeyStore, credentialIn } from '../core/credentials/api-key-store.js';
export { KeySource } from '../core/credentials/credentials.scripts.js';
export { OneTimeTokenStore } from '../core/credentials/one-time-token-store.js';
export type { InspectedPolicy } from '../core/policy/policy-records.js';
export { type PolicyChange, PolicyStore, type StoredPolicy } from '../core/policy/policy-store.js';
export type { KnownService } from '../core/reports/service-record.js';
export { RefreshToken } from '../core/sessions/refresh-token.js';
export type { SealingCounts } from '../core/sessions/session-seals.js';
export { SessionStore } from '../core/sessions/session-store.js';
export { RefreshRefused } from '../core/sessions/refresh-refusals.js';
export { type SessionStart, SessionTokens } from '../core/sessions/session-tokens.js';
export type { IssuedTokens } from '../core/sessions/token-pair.js';
export {
  CHANGES_LUA,
  CUT_OFFS_LUA,
  type PeekedSession,
  type RefreshRefusal,
  type SessionDetails,
  type SessionRecord,
  SESSIONS_LUA,
  type StartScript,
  type Subject,
  SubjectSource,
  type Vouch,
} from '../core/sessions/sessions.scripts.js';
export { parseSid, realmOf } from '../core/sessions/sid.js';
export { Heartbeat } from '../core/signing/heartbeat.js';
export { IssuerKeys } from '../core/signing/issuer-keys.js';
export { KEY_ENTRIES_LUA, revokeKeys } from '../core/signing/signing.scripts.js';
export { type TokenDraft, TokenSigner } from '../core/signing/token-signer.js';
export { AuthorizationCode } from '../core/single-sign-on/authorization-codes.js';
export type { FoundSession } from '../core/single-sign-on/browser-session-store.js';
export { type ChildsClient, isBoundTo, publicSidOf } from '../core/single-sign-on/child-sessions.js';
export type { BackChannelLogout } from '../core/single-sign-on/logout-outbox.js';
export { childStart, type ChildTypes } from '../core/single-sign-on/single-sign-on.scripts.js';
export {
  type Admission,
  attemptArgs,
  type AttemptArgs,
  ATTEMPTS_LUA,
  awaitAdmission,
  type Counter,
  counterKeys,
  COUNTERS,
  KNOWN_NETWORKS_LUA,
  THROTTLE,
  throttled,
  type ThrottleLimits,
} from '../core/throttle/attempts.js';
export {
  clearObsolete,
  cookieName,
  type CookieScope,
  isSameOrigin,
  readCookies,
  writeCookie,
} from '../http/cookies.js';
export { RealmApiKeys } from '../realms/realm-api-keys.js';
export type { RealmAccess } from '../realms/realm-host.js';
export { RealmSessions } from '../realms/realm-sessions.js';
export { countedAttempt, RealmThrottle } from '../realms/realm-throttle.js';
export type { RealmSession } from '../realms/realms.scripts.js';
export { unavailable } from '../storage/failures.js';
export { handleOf, Names } from '../storage/names.js';
export { Script } from '../storage/script.js';
export { IncompatibleStore } from '../storage/server-checks.js';
export { type Shard, shardsUnder } from '../storage/shards.js';
export { Store } from '../storage/store.js';
export { Engine } from './engine.js';
