import type { Lab } from '../lab/lab.js';
import type { Figures } from '../report/figures.js';
import { accounts } from './accounts.js';
import { apiKey } from './api-key.js';
import { betterAuth } from './better-auth.js';
import { embedded } from './embedded.js';
import { grants } from './grants.js';
import { guard, overhead, verifier } from './guard.js';
import { idleFleet } from './idle-fleet.js';
import { importUsers } from './import.js';
import { issuer } from './issuer.js';
import { keys } from './keys.js';
import { logins } from './logins.js';
import { logout } from './logout.js';
import { mirrors } from './mirrors.js';
import { policy } from './policy.js';
import { million, revocations } from './revocations.js';
import { sealedEmbedded, sealedServer } from './seals.js';
import { signIn } from './sign-in.js';
import { shards } from './shards.js';
import { sizing } from './sizing.js';
import { soak } from './soak.js';
import { npmStart } from './start.js';
import { trustSeen, trustStart } from './trust.js';

export type Scenario = (lab: Lab, figures: Figures) => Promise<void>;

export const SCENARIOS = new Map<string, Scenario>([
  ['guard', (lab, figures) => guard(lab, figures, 20)],
  ['guard-24', (lab, figures) => guard(lab, figures, 24)],
  ['verifier', (lab, figures) => verifier(lab, figures, 20)],
  ['verifier-24', (lab, figures) => verifier(lab, figures, 24)],
  ['fastify', (lab, figures) => overhead(lab, figures, 20, 'Fastify')],
  ['fastify-24', (lab, figures) => overhead(lab, figures, 24, 'Fastify')],
  ['express', (lab, figures) => overhead(lab, figures, 20, 'Express')],
  ['express-24', (lab, figures) => overhead(lab, figures, 24, 'Express')],
  ['api-key', (lab, figures) => apiKey(lab, figures, 20)],
  ['better-auth', (lab, figures) => betterAuth(lab, figures, 20)],
  ['better-auth-24', (lab, figures) => betterAuth(lab, figures, 24)],
  ['million', (lab, figures) => million(lab, figures, 20)],
  ['million-24', (lab, figures) => million(lab, figures, 24)],
  ['mirrors', (lab, figures) => mirrors(lab, figures, 20)],
  ['mirrors-24', (lab, figures) => mirrors(lab, figures, 24)],
  ['policy', (lab, figures) => policy(lab, figures, 20)],
  ['grants', (lab, figures) => grants(lab, figures, 20)],
  ['grants-24', (lab, figures) => grants(lab, figures, 24)],
  ['sign-in', (lab, figures) => signIn(lab, figures, 20)],
  ['sign-in-24', (lab, figures) => signIn(lab, figures, 24)],
  ['logins', (lab, figures) => logins(lab, figures, 20)],
  ['logins-24', (lab, figures) => logins(lab, figures, 24)],
  ['logout', logout],
  ['issuer', (lab, figures) => issuer(lab, figures, 20)],
  ['issuer-24', (lab, figures) => issuer(lab, figures, 24)],
  ['embedded', (lab, figures) => embedded(lab, figures, 20)],
  ['embedded-24', (lab, figures) => embedded(lab, figures, 24)],
  ['sealed-embedded', (lab, figures) => sealedEmbedded(lab, figures, 20)],
  ['sealed-server', (lab, figures) => sealedServer(lab, figures, 20)],
  ['start', (lab, figures) => npmStart(lab, figures, 20)],
  ['start-24', (lab, figures) => npmStart(lab, figures, 24)],
  ['keys', keys],
  ['trust-seen', trustSeen],
  ['trust-start', trustStart],
  ['revocations', revocations],
  ['import', (lab, figures) => importUsers(lab, figures, 20)],
  ['import-24', (lab, figures) => importUsers(lab, figures, 24)],
  ['idle-fleet', idleFleet],
  ['sizing', sizing],
  ['shards', shards],
  ['accounts', accounts],
  ['soak', soak],
]);
