// For Keymesh's own packages. docs/formats.md has the formats.
export {
  type Certificate,
  type IdentityScope,
  isIdentityName,
  maySignPolicy,
  readCertificate,
  readScope,
  scopeFault,
  signCertificate,
} from './certificate.js';
export { type Endorsement, endorsementClaims, readEndorsement } from './endorsement.js';
export {
  asPasted,
  decodeJson,
  encodeJson,
  IDENTITY_PREFIX,
  isEpoch,
  isRecord,
  publicJwkOf,
  thumbprintOf,
  TRUST_PREFIX,
  TrustError,
} from './encoding.js';
export { type PrivateJwk, readJws, signJws } from './jws.js';
export { policyClaims, type PolicySigner, type SignedPolicy, verifyPolicy } from './policy-signature.js';
export {
  formatTrust,
  type Statement,
  type StatementType,
  Trust,
  type TrustedRoot,
  UNKNOWN_ROOT,
} from './trust.js';
