import type { Root } from '@keymesh/issuer/trust';
import { Trust } from '@keymesh/registry/trust';
import type { Command } from 'commander';
import { type FleetView, type Review, RootAccess, type SealCounts } from '#issuer/root-access';
import { CommandError } from '../errors/command-error.js';
import { count, formatDistance, formatTime } from '../terminal/format.js';
import { note, printLines, printResult, wantsJson } from '../terminal/output.js';
import { Progress } from '../terminal/progress.js';
import { confirm } from '../terminal/prompt.js';
import { describePolicy } from './policy.js';
import { readRoot, type RootOption, SHORTER_WAIT, updateRoot } from './root.js';

interface SealOptions extends RootOption {
  readonly dryRun?: true;
  readonly takeUnsealed?: true;
}

const MAX_NAMED = 20;

/** Such an issuer would go on writing records that lack the newest seal. */
function findLaggards({ issuers }: FleetView, root: Root): string | undefined {
  const newest = root.newestKey();
  const faults = issuers.flatMap(({ label, identity }) => {
    if (!identity) return `${label} has no identity`;
    if (identity.root !== newest.root) return `${label} has an identity of another root`;
    return identity.epoch === newest.epoch ? [] : `${label} has an identity from before the last revocation`;
  });
  if (faults.length === 0) return undefined;
  const { roots } = Trust.parse(root.trust());
  const isForeign = issuers.some(({ identity }) => identity && !roots.has(identity.root));
  const advice = isForeign ? 'Is --root the right file? If it is,' : 'Upgrade them,';
  return `Running issuers would write records that lack this seal: ${[...new Set(faults)].join('; ')}. ${advice} give each app a new identity with keymesh trust issue, and run this again.`;
}

function describeReview(
  { admins, clients, providers }: Review,
  { policy }: FleetView,
  takeUnsealed: boolean,
): string[] {
  const state = (disabled: boolean): string => (disabled ? ', disabled' : '');
  const section = (title: string, lines: string[]): string[] => [
    `${title}:${lines.length === 0 ? ' none' : ''}`,
    ...lines.map((line) => `  ${line}`),
  ];
  return [
    takeUnsealed
      ? 'This seal vouches for all that Redis holds. Check that each of these is yours.'
      : 'This seal takes only records that already have a good one. Among them:',
    ...section(
      'Admins',
      admins.map(({ username, role, disabled }) => `${username} (${role}${state(disabled)})`),
    ),
    ...section(
      'Clients',
      clients.map(({ id, role, audiences, realm, mayExchange, uris, disabled }) => {
        const rights = [
          `${role || 'no role'} at ${audiences.join(' ')}`,
          ...(realm === undefined ? [] : [`realm ${realm.name} with ${realm.roles.join(' ')}`]),
          ...(mayExchange ? ['may exchange tokens'] : []),
          ...(uris ? [`logs users in at ${uris.join(' ')}`] : []),
        ];
        return `${id} (${rights.join(', ')}${state(disabled)})`;
      }),
    ),
    ...section(
      'Providers',
      providers.map(({ id, issuer, emailDomains, disabled }) => {
        const domains = emailDomains.length > 0 ? `, trusted for ${emailDomains.join(' ')}` : '';
        return `${id} (${issuer}${domains}${state(disabled)})`;
      }),
    ),
    ...(policy && (takeUnsealed || policy.fault === undefined) ? describePolicy(policy) : []),
    ...(policy && takeUnsealed
      ? ['Earlier versions that are unsigned stay so, and cannot be rolled back to.']
      : []),
  ];
}

function describeCounts(counts: Record<string, SealCounts>, dryRun: boolean): string[] {
  const lines = Object.entries(counts).map(
    ([part, { sealed, already, refused }]) =>
      `${part.padEnd(12)}${sealed} ${dryRun ? 'to seal' : 'sealed'}, ${already} sealed already, ${refused.length} refused`,
  );
  const refused = Object.values(counts).flatMap((each) => each.refused);
  if (refused.length === 0) return lines;
  return [
    ...lines,
    `${count(refused.length, 'record')} cannot be vouched for. Issuers with trust refuse these, which are left as they are:`,
    ...refused.slice(0, MAX_NAMED).map((name) => `  ${name}`),
    ...(refused.length > MAX_NAMED ? ['  … --json lists them all.'] : []),
  ];
}

async function sealAll(
  access: RootAccess,
  { policy }: FleetView,
  mode: { takeUnsealed: boolean; dryRun: boolean },
): Promise<Record<string, SealCounts>> {
  const progress = new Progress(mode.dryRun ? 'Checking' : 'Sealing', await access.countRecords());
  let shown = 0;
  const onProgress = (examined: number): void => {
    progress.advance(examined - shown);
    shown = examined;
  };
  return access.seal({ ...mode, policy, onProgress }).finally(() => progress.erase());
}

function noteNextStep(root: Root, { keys, issuers }: FleetView, hasChanged: boolean): void {
  if (root.hasEarlierKeys()) {
    note(`The earlier keys stay in use until you have sealed ${root.prefixesToSeal().join(' and ')} again.`);
    return;
  }
  if (!hasChanged && issuers.length > 0 && issuers.every(({ identity }) => identity?.enforcing)) {
    note('KEYMESH_TRUST has not changed, and every running issuer enforces it.');
    return;
  }
  const refused = keys.filter(({ identity, refusal }) => identity?.root !== root.newestKey().root || refusal);
  const last = refused.reduce((latest, key) => Math.max(latest, key.expires_at), 0);
  note(
    last === 0
      ? 'Next, set that KEYMESH_TRUST on every issuer and service.'
      : `Next, set that KEYMESH_TRUST on every issuer and service, after ${formatTime(last)} (${formatDistance(last)}). Until then it would refuse the tokens of ${count(refused.length, 'earlier key')}. ${SHORTER_WAIT}`,
  );
  const outdated = hasChanged ? root.namesToRenew() : [];
  if (outdated.length > 0)
    note(`With it, these cannot start until they have a new identity: ${outdated.join(', ')}.`);
}

export async function seal(options: SealOptions, command: Command): Promise<void> {
  const root = await readRoot(options.root);
  const dryRun = options.dryRun === true;
  const access = await RootAccess.open(root);
  const requireCurrentIssuers = async (): Promise<FleetView> => {
    const fleet = await access.view();
    const laggards = findLaggards(fleet, root);
    if (laggards && !dryRun) throw new CommandError(laggards);
    if (laggards) note(laggards);
    return fleet;
  };
  try {
    const fleet = await requireCurrentIssuers();
    // A fleet that began with trust has never sealed, and has no unsealed record of its own.
    const isEnforced = [...fleet.issuers, ...fleet.keys].some(({ identity }) => identity?.enforcing);
    const takeUnsealed = options.takeUnsealed ?? (root.isFirstSeal() && !isEnforced);
    const review = await access.review(takeUnsealed);
    const shown = describeReview(review, fleet, takeUnsealed);
    if (wantsJson(command)) shown.forEach(note);
    else await printLines([...shown, '']);
    if (isEnforced && (takeUnsealed || root.isFirstSeal())) {
      note(
        `Issuers already enforce trust, so a record with no seal may have been planted. This seal ${takeUnsealed ? 'would make it trusted' : 'takes none'}.`,
      );
    }
    if (!dryRun) await confirm(command, 'Vouch for these?');

    const counts = await sealAll(access, fleet, { takeUnsealed, dryRun });
    const { admins, clients, providers } = review;
    const result = { dry_run: dryRun, took_unsealed: takeUnsealed, admins, clients, providers, counts };
    const lines = describeCounts(counts, dryRun);
    if (!takeUnsealed && Object.values(counts).some(({ refused }) => refused.length > 0)) {
      note(
        'If the refused records are yours, from before trust or from a rollback, run this with --take-unsealed. That vouches for planted ones too.',
      );
    }
    if (dryRun) {
      await printResult(command, result, ...lines, 'Nothing was changed. Run it without --dry-run to seal.');
      return;
    }
    // One may have started meanwhile.
    const after = await requireCurrentIssuers();
    const sealed = await updateRoot(options.root, (changed) => {
      changed.recordSeal(access.prefix, root.newestKey());
      return changed;
    });
    const trust = sealed.trust();
    await printResult(command, { ...result, trust }, ...lines, '', `KEYMESH_TRUST=${trust}`);
    noteNextStep(sealed, after, trust !== root.trust());
  } finally {
    await access.close();
  }
}
