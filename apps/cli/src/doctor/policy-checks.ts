import type { PolicyPreview, VersionedPolicy } from '@keymesh/api';
import { connect } from '../api/connect.js';
import { isRefusal } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { count } from '../terminal/format.js';
import { failed, ok, type Outcome, warning } from './finding.js';

const MEND = 'Mend it, and run keymesh policy apply FILE.';

/** Has the policy in force checked again, since the servers' settings may have changed under it. Nothing, without the right. */
export async function checkPolicy(): Promise<Outcome | undefined> {
  try {
    const api = await connect();
    const policy = await api.call<VersionedPolicy>({ path: '/policy' });
    if (policy.version === 0) return ok("There is none. Only a service with policy: 'fleet' needs one.");
    const { warnings } = await api.call<PolicyPreview>({
      method: 'POST',
      path: '/policy/preview',
      body: policy,
    });
    const summary = `Version ${policy.version} has ${count(Object.keys(policy.roles).length, 'role')}.`;
    return warnings.length === 0 ? ok(summary) : warning([summary, ...warnings.slice(0, 3)].join(' '), MEND);
  } catch (error) {
    if (isRefusal(error, 400))
      return failed(`The policy in force would be refused now: ${error.message}`, MEND);
    if (!(error instanceof CommandError)) throw error;
    return undefined;
  }
}
