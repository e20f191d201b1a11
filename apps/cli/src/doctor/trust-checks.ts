import { checkIdentity, Identity } from '@keymesh/issuer/trust';
import { Trust, TrustError } from '@keymesh/registry/trust';
import type { TrustSettings } from '@keymesh/settings';
import type { TrustReport } from '#issuer/examine-trust';
import { count, formatDistance, formatTime } from '../terminal/format.js';
import { failed, type Finding, ok, type Outcome, skipped, warning } from './finding.js';

const RENEW_WITHIN = 30 * 86_400;
const RISK = 'whoever can write to Redis can become an issuer';
const LAUNDERS =
  "A root's first seal, or one with --take-unsealed, vouches for planted records too: read its --dry-run first.";
const TRUST_IS_OFF = warning(
  `Trust is off: ${RISK}.`,
  'Start with keymesh trust init. docs/trust.md has the steps.',
);

const when = (seconds: number): string => `${formatTime(seconds)} (${formatDistance(seconds)})`;
const listed = (names: string[]): string => [...new Set(names)].sort().join(', ');

function checkEnforcement({ issuers, keys }: TrustReport, trust: Trust | undefined): Outcome {
  const bare = issuers.filter(({ identity }) => !identity).map(({ label }) => label);
  if (bare.length > 0) {
    return warning(
      `These issuers have no identity: ${listed(bare)}.`,
      'Upgrade them, and give each app a KEYMESH_IDENTITY from keymesh trust issue.',
    );
  }
  const foreign = issuers.filter(({ identity }) => identity && trust?.roots.has(identity.root) === false);
  if (foreign.length > 0) {
    return warning(
      `KEYMESH_TRUST here lacks the root of these issuers: ${listed(foreign.map(({ label }) => label))}.`,
      "Run doctor with the fleet's value, which keymesh trust list prints.",
    );
  }
  const unendorsed = keys.filter(({ identity }) => !identity);
  const last = unendorsed.reduce((latest, key) => Math.max(latest, key.expires_at), 0);
  const remaining =
    last === 0 ? 'No unendorsed key is left.' : `The last unendorsed key expires at ${when(last)}.`;
  const lax = issuers.filter(({ identity }) => !identity?.enforcing).map(({ label }) => label);
  if (lax.length > 0) {
    return warning(
      `These issuers do not enforce trust yet, so ${RISK}: ${listed(lax)}. ${remaining}`,
      `Once keymesh trust seal has run, set KEYMESH_TRUST everywhere${last === 0 ? '' : ', after that time'}. ${LAUNDERS}`,
    );
  }
  if (last !== 0) {
    return warning(
      `Trust refuses the keys of ${listed(unendorsed.map(({ instance }) => instance || 'an unnamed program'))}. ${remaining}`,
      'If they are not from before a change of trust, someone else writes to Redis: change its passwords.',
    );
  }
  return trust
    ? ok('Every key is endorsed, and every running issuer enforces trust.')
    : skipped(
        'KEYMESH_TRUST is not set here, so nothing was verified. No running issuer says that it lacks it.',
        'Set it for doctor, as for every service.',
      );
}

function checkExpiries({ issuers }: TrustReport, own: Identity | undefined): Outcome {
  const identities = [
    ...issuers.flatMap(({ identity }) => identity ?? []),
    ...(own ? [own.certificate] : []),
  ];
  const [first] = identities.sort((a, b) => a.expiresAt - b.expiresAt);
  if (!first) return skipped('No running issuer has one.', 'keymesh trust list shows when each expires.');
  const now = Date.now() / 1000;
  const due = identities.filter(({ expiresAt }) => expiresAt < now + RENEW_WITHIN);
  if (due.length === 0) return ok(`The first to expire is ${first.name}, at ${when(first.expiresAt)}.`);
  return (first.expiresAt <= now ? failed : warning)(
    `An app cannot sign after its identity's end: ${listed(due.map(({ name, expiresAt }) => `${name} at ${when(expiresAt)}`))}.`,
    'Renew it with keymesh trust issue NAME, and restart the app with the new value.',
  );
}

function checkServices({ issuers, services }: TrustReport, own: Trust | undefined): Outcome {
  const unchecked = 'Services that send no reports are not checked.';
  if (!services) return warning("The services' reports cannot be read.", 'Someone else may write to Redis.');
  if (services.length === 0) return skipped(`No running service reports. ${unchecked}`);
  // The epoch that each root has reached: by the issuers' identities, or with none running by this machine's value.
  const epochs = new Map<string, number>();
  for (const { root, epoch } of issuers.flatMap(({ identity }) => identity ?? [])) {
    epochs.set(root, Math.max(epoch, epochs.get(root) ?? 0, own?.roots.get(root)?.leastEpoch ?? 0));
  }
  if (epochs.size === 0) own?.roots.forEach(({ leastEpoch }, root) => epochs.set(root, leastEpoch));

  const faults = services.flatMap(({ service, trust }) => {
    if (!trust) return `${service} has no KEYMESH_TRUST, so it takes any Redis writer's tokens`;
    if ([...epochs.keys()].some((root) => !trust.some((each) => each.root === root)))
      return `${service} has another root than the issuers'`;
    if (trust.length > 1) return `${service} still trusts an old root`;
    const isOld = trust.some(({ root, leastEpoch }) => leastEpoch < (epochs.get(root) ?? 0));
    return isOld ? `${service} still trusts an epoch from before a revocation` : [];
  });
  if (faults.length > 0) {
    return warning(
      `${[...new Set(faults)].join('; ')}. ${unchecked}`,
      'Finish the steps in docs/trust.md, and give each service the KEYMESH_TRUST that keymesh trust list prints.',
    );
  }
  return epochs.size === 0
    ? skipped(`No issuer runs whose root the services' could be compared with. ${unchecked}`)
    : ok(
        `These trust the issuers' root alone: ${listed(services.map(({ service }) => service))}. ${unchecked}`,
      );
}

function checkSeals({ records, locksAccountsOut }: TrustReport): Outcome {
  if (locksAccountsOut) {
    return failed(
      'Issuers enforce trust, and there are accounts with no seal. Those cannot log in.',
      `If KEYMESH_TRUST was set too early, run keymesh trust seal --take-unsealed. Otherwise someone else writes to Redis. ${LAUNDERS}`,
    );
  }
  const dryRun = 'keymesh trust seal --dry-run';
  if (!records) return skipped("Needs a server's KEYMESH_IDENTITY.", `Set it for doctor, or run ${dryRun}.`);
  if (records === 'too_many') return skipped('There are too many records to check here.', `Run ${dryRun}.`);
  const { unsealed, broken } = records;
  if (unsealed + broken === 0) return ok('Every record has a good seal.');
  return warning(
    `Trust refuses ${count(unsealed, 'record')} with no seal, and ${broken} with a broken one.`,
    `Before trust is on, run keymesh trust seal. Afterwards, they mean that someone else writes to Redis. ${LAUNDERS}`,
  );
}

function checkSignature({ version, signature, signer, fault }: NonNullable<TrustReport['policy']>): Outcome {
  if (fault !== undefined || signature === undefined) {
    return warning(
      `Trust refuses version ${version} of the policy: ${fault ?? 'it is not signed'}.`,
      `Before trust is on, run keymesh trust seal. Afterwards, apply your own policy again. ${LAUNDERS}`,
    );
  }
  if (!signer) return skipped('The policy has a signature, which only KEYMESH_TRUST can check.');
  const { name, expiresAt } = signer.certificate;
  const message = `${name} signed version ${version} of the policy.`;
  return expiresAt > Date.now() / 1000 + RENEW_WITHIN
    ? ok(message)
    : warning(
        `${message} That lapses at ${when(expiresAt)}.`,
        `Run keymesh trust seal, which has the root sign it. ${LAUNDERS}`,
      );
}

async function readIdentity(
  text: string | undefined,
  trust: Trust | undefined,
): Promise<Identity | undefined> {
  if (text === undefined) return undefined;
  const identity = Identity.parse(text);
  await checkIdentity({ trust, identity }, 'command');
  return identity;
}

/** With no trust anywhere there is one finding, which says so. */
export async function examineTrust(settings: TrustSettings): Promise<Finding[]> {
  const trust = settings.trust === undefined ? undefined : Trust.parse(settings.trust);
  let identity: Identity | undefined;
  let badIdentity: Outcome | undefined;
  try {
    identity = await readIdentity(settings.identity, trust);
  } catch (error) {
    if (!(error instanceof TrustError)) throw error;
    badIdentity = failed(`KEYMESH_IDENTITY ${error.message}.`, 'No issuer starts with it. Set a good one.');
  }

  let report: TrustReport;
  try {
    report = await (await import('#issuer/examine-trust')).examineTrust({ trust, identity });
  } catch (error) {
    const unknown = trust
      ? skipped(
          `The issuers cannot be looked at: ${(error as Error).message}`,
          "Run doctor with the issuers' settings.",
        )
      : warning(`KEYMESH_TRUST is not set here. Without it, ${RISK}.`, 'docs/trust.md has the steps.');
    return [
      { check: 'trust', ...unknown },
      ...(badIdentity ? [{ check: 'identities', ...badIdentity }] : []),
    ];
  }

  const hasBegun = [...report.issuers, ...report.keys].some((each) => each.identity);
  if (!hasBegun && !trust && settings.identity === undefined) return [{ check: 'trust', ...TRUST_IS_OFF }];
  return [
    { check: 'trust', ...checkEnforcement(report, trust) },
    { check: 'identities', ...(badIdentity ?? checkExpiries(report, identity)) },
    { check: 'service-trust', ...checkServices(report, trust) },
    { check: 'seals', ...checkSeals(report) },
    ...(report.policy ? [{ check: 'signature', ...checkSignature(report.policy) }] : []),
  ];
}
