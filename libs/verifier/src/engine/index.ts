// For @keymesh/guard and Keymesh's own server. It is not public, and can change in any release.
export {
  type AttributeReader,
  type AttributeSources,
  forCall,
  hasAttributes,
  type Place,
  queryOf,
  readAttributeSources,
  readAttributesNow,
} from '../core/attributes.js';
export { ANY_AUDIENCE, ANYONE, type Authenticator } from '../core/authenticator.js';
export { type Caller, recordCaller, recordedCaller } from '../core/caller.js';
export { andThen, type Eventually, isPending, orElse } from '../core/eventually.js';
export { Attempt, type Gate } from '../core/gate.js';
export { answerTo, parseBearer, type TokenReader } from '../core/http.js';
export type { KeyExchanger } from '../core/key-issuers.js';
export { reportMetrics } from '../core/metrics.js';
export { badOption, checkHook, checkServiceAudience, readTrust, type TokenOptions } from '../core/options.js';
export { tokenOf } from '../core/principal.js';
export {
  asksForRole,
  type CheckedRule,
  Grants,
  readStepUp,
  requireBoth,
  type StepUpOptions,
  stricterStepUp,
} from '../core/rule.js';
export { SIGNATURE_ONLY, type SignatureCheck, type StrategyFactory } from '../core/signature.js';
export { BaseVerifier, createParts, openVerifier, partsOf, unknownOptions } from '../core/verifier.js';
export { httpRouteOf } from '../reports/decisions.js';
export { Reporter } from '../reports/reporter.js';
