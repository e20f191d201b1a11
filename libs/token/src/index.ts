export { API_KEY_BYTES, formatApiKey, hasApiKeyPrefix, parseApiKey, type ParsedApiKey } from './api-key.js';
export { checkAudience, checkKeyLife, checkRevocation, checkTime, type Revocations } from './checks.js';
export {
  type Actor,
  type Claims,
  countHops,
  ISSUER_AUDIENCE,
  isUserToken,
  isUuid,
  MAX_CLOCK_SKEW,
  MAX_HOPS,
  MAX_TOKEN_BYTES,
  namesAudience,
  SERVICE_PREFIX,
} from './claims.js';
export { type Clock, systemClock } from './clock.js';
export { decodeUnverified } from './decode.js';
export { parseDuration } from './duration.js';
export { ERROR_STATUS, type ErrorCode, KeymeshError } from './errors.js';
export { checkStepUp, type StepUpDemand, StepUpError } from './step-up.js';
export { audienceOf, checkOperations, checkScope, isOperation, narrowClaims } from './scope.js';
export { checkRealm, isRealm } from './realm.js';
