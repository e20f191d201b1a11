// For the server, the command and the demo. It loads neither Nest nor Redis, and is not public.
export { checkIdentity, type IdentityUse, lapseOf } from './identity-check.js';
export { Identity } from './identity.js';
export { Root } from './root.js';
export type { IssuedIdentity } from './root-state.js';
export { Sealer, type Voucher } from './sealer.js';
