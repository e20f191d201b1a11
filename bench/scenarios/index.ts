import type { Lab } from '../lab/lab.js';
import type { Figures } from '../report/figures.js';
import { accounts } from './accounts.js';
import { grants } from './grants.js';
import { guard } from './guard.js';
import { importUsers } from './import.js';
import { issuer } from './issuer.js';
import { keys } from './keys.js';
import { logins } from './logins.js';
import { logout } from './logout.js';
import { revocations } from './revocations.js';
import { sizing } from './sizing.js';
import { soak } from './soak.js';

export type Scenario = (lab: Lab, figures: Figures) => Promise<void>;

export const SCENARIOS = new Map<string, Scenario>([
  ['guard', (lab, figures) => guard(lab, figures, 20)],
  ['guard-24', (lab, figures) => guard(lab, figures, 24)],
  ['grants', (lab, figures) => grants(lab, figures, 20)],
  ['grants-24', (lab, figures) => grants(lab, figures, 24)],
  ['logins', logins],
  ['logout', logout],
  ['issuer', issuer],
  ['keys', keys],
  ['revocations', revocations],
  ['import', importUsers],
  ['sizing', sizing],
  ['accounts', accounts],
  ['soak', soak],
]);
