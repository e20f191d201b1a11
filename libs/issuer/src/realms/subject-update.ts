import type { CheckedChange, CheckedFilter } from '@keymesh/token/sessions';
import { nonce } from '../base/text.js';
import { inBothPlaces } from '../core/sessions/both-places.js';
import { backOff, type CheckedScripts } from '../core/sessions/checked-scripts.js';
import type { Approval, Handover } from '../core/sessions/sessions.scripts.js';
import { type Place, salvageRecord } from '../core/sessions/stored-record.js';
import { handleOf } from '../storage/names.js';
import type { Store } from '../storage/store.js';
import { type ClaimsComparison, compareClaims } from './compare-claims.js';
import type { RealmAccess, RealmEngine } from './realm-host.js';
import { updateSubject } from './realms.scripts.js';
import { realmRefusal } from './refusals.js';

/** How often an `update` looks at sessions that have started meanwhile. With seals, other updates cost tries too. */
const TRIES = { plain: 5, sealing: 25 };

interface SubjectUpdate {
  readonly target: string;
  readonly change: CheckedChange;
  readonly filter: CheckedFilter;
}

/** Gives a subject's sessions and API keys a new role or new claims. */
export function updateRecords(
  engine: RealmEngine,
  access: RealmAccess,
  update: SubjectUpdate,
): Promise<void> {
  const subject = { handle: handleOf(update.target), realm: access.realm };
  const run = (): Promise<void> =>
    inBothPlaces(engine.checked.shards, engine.store, subject, (runThere, handover) =>
      tryUntilDone(engine, access, update, runThere, handover),
    );
  return engine.store.sealer.isSealing ? engine.checked.inTurn(update.target, run) : run();
}

async function tryUntilDone(
  { store, checked }: RealmEngine,
  { realm, roles = [], origin }: RealmAccess,
  update: SubjectUpdate,
  run: Store['run'],
  handover: Handover | undefined,
): Promise<true | Handover> {
  const { target, change, filter } = update;
  const handle = handleOf(target);
  // The claims may be personal, so the trail only says that they changed.
  const detail = { role: change.role, claims_changed: change.claims === undefined ? undefined : true };
  const { where, ifChanged } = filter;
  const comparisons: Record<string, ClaimsComparison> | undefined =
    where !== undefined || ifChanged ? {} : undefined;
  const seals: Record<string, Approval> | undefined = store.sealer.isSealing ? {} : undefined;
  const args = { ...change, handle, roles: roles.join(' '), ifChanged, comparisons, seals, handover };
  for (let tries = 1; ; tries++) {
    const result = await run(updateSubject, {
      keys: {
        sessions: store.names.sessions(handle),
        changes: store.names.changes(realm),
        admin_roles: store.names.adminRoles,
      },
      args: {
        ...args,
        generation: nonce(),
        isLastTry: tries === (seals ? TRIES.sealing : TRIES.plain),
        alwaysAudit: !ifChanged || !!origin,
      },
      audit: { ...origin, event: 'subject.updated', share: 'change', realm, target, detail },
    });
    if (typeof result === 'string') throw realmRefusal(result);
    if (result === true || 'change' in result) return result;
    const { uncompared = [], unchecked = {} } = result;
    if (comparisons) for (const held of uncompared) comparisons[held] = compareClaims(held, change, filter);
    if (!seals) continue;
    for (const [id, json] of Object.entries(unchecked)) {
      seals[id] = await approve(checked, { handle, id, realm }, json, update);
    }
    if (tries > 2) await backOff(tries);
  }
}

async function approve(
  checked: CheckedScripts,
  place: Place,
  json: string,
  { change, filter }: SubjectUpdate,
): Promise<Approval> {
  const record = await checked.seals.open(place, json);
  if (!record) {
    const { kind, seal } = salvageRecord(json);
    await checked.report(place, kind === 'key' ? 'api_key' : 'session');
    return { was: seal };
  }
  const { role = record.role, claims = record.claims } = change;
  const isMeant = compareClaims(record.claims ?? '{}', change, filter) !== 'other';
  const seal = isMeant ? checked.seals.reseal(place, record, { ...record, role, claims }) : undefined;
  return { was: record.seal, seal };
}
