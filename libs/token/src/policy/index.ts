// The fleet's policy, for Keymesh's own programs. Nothing here needs Node, so the console runs it too.
export type { PolicyDocument, PolicyGrant, PolicyRole } from '@keymesh/api';
export { changesBetween } from './changes.js';
export { CompiledPolicy, type Grant } from './compiled-policy.js';
export { type Attributes, covers, isAttributeName, realmOf, SERVER_PREFIX } from './matching.js';
export { PolicyError, type PolicyMistake } from './mistakes.js';
export { MAX_POLICY_BYTES, readPolicy, readPolicyInSteps } from './read-policy.js';
