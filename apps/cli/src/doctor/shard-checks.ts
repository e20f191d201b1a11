// Whether Redis is fit for sharded realms: on a Cluster, each primary that holds shards.
import { type Shard, shardsUnder } from '@keymesh/issuer/engine';
import { parseRedisTarget } from '@keymesh/registry';
import { issuerRules } from '@keymesh/registry/acl';
import { type Address, dialNode, slotRanges } from '@keymesh/registry/cluster';
import type { GuardSettings } from '@keymesh/settings';
import type { Redis } from 'ioredis';
import { checkPassword, checkWriters } from './access-checks.js';
import { checkOwnClock } from './clock-checks.js';
import { failed, type Finding, ok, type Outcome, skipped, unanswered, warning } from './finding.js';
import { ifAllowed, readConfig } from './redis-access.js';
import { listUsers } from './redis-users.js';
import { checkReplicas, checkScripts, checkServer } from './server-checks.js';
import { checkEviction, checkPersistence, checkReplay } from './storage-checks.js';

export interface ShardSettings extends Pick<GuardSettings, 'redis' | 'prefix' | 'clockSkew'> {
  readonly waitReplicas: number;
  readonly hasTrust: boolean;
}

interface Primary {
  readonly address: Address;
  readonly shards: [Shard, ...Shard[]];
}

const SILENT = { log: () => undefined, warn: () => undefined };

const nameOf = ({ host, port }: Address): string => `${host} port ${port}`;

async function checkRights(client: Redis, { names }: Shard, prefix: string): Promise<Outcome> {
  return (await ifAllowed(client.exists(names.audit))) === undefined
    ? failed(
        "This Redis user may not use the shards' names.",
        `Give the issuers' user these rules, on every node: ${issuerRules(prefix)}`,
      )
    : ok("This Redis user may use the shards' names.");
}

async function checkCoverage(client: Redis): Promise<Outcome> {
  const fix = 'Set cluster-require-full-coverage to no on every node.';
  const setting = await readConfig(client, 'cluster-require-full-coverage');
  if (setting === undefined) return skipped('This Redis user may not run CONFIG GET.', fix);
  return setting === 'no'
    ? ok('It goes on when another primary is down.')
    : warning('It stops when any other primary is down and has no successor.', fix);
}

/** The checks by name. The registry's primary has had most of them already. */
function checksOf(
  client: Redis,
  shard: Shard,
  { prefix, clockSkew, waitReplicas, hasTrust }: ShardSettings,
  { holdsRegistry, isSharded }: { holdsRegistry: boolean; isSharded: boolean },
): Record<string, () => Promise<Outcome>> {
  const { registry: names } = shard.names;
  const shardPrefix = shard.names.of('');
  return {
    ...(isSharded && {
      rights: () => checkRights(client, shard, prefix),
      coverage: () => checkCoverage(client),
    }),
    ...(!holdsRegistry && {
      server: () => checkServer(client, true),
      scripts: () => checkScripts(client, names),
      replicas: () => checkReplicas(client, waitReplicas),
      persistence: () => checkPersistence(client),
      replay: () => checkReplay(client, names),
      eviction: () => checkEviction(client),
      password: () => checkPassword(client, names, hasTrust),
      writers: async () => checkWriters(client, shardPrefix, await listUsers(client, shardPrefix), hasTrust),
      clock: () => checkOwnClock(client, clockSkew),
    }),
  };
}

/** One outcome for each problem, or else one for the primary as a whole. */
async function examinePrimary(
  { address, shards }: Primary,
  settings: ShardSettings,
  role: { holdsRegistry: boolean; isSharded: boolean },
): Promise<Outcome[]> {
  const holds = `${nameOf(address)}, with ${shards.length} shards${role.holdsRegistry ? ' and the registry' : ''}`;
  const target = parseRedisTarget(settings.redis, settings.prefix);
  let client: Redis;
  try {
    client = await dialNode(target, address, new AbortController().signal, SILENT);
  } catch (error) {
    const fix = 'Start it, or fail over to its replica. Every node needs the same users and passwords.';
    return [failed(`${holds}, cannot be used: ${(error as Error).message}`, fix)];
  }
  const problems: Outcome[] = [];
  const unchecked: string[] = [];
  for (const [name, check] of Object.entries(checksOf(client, shards[0], settings, role))) {
    const outcome = await check().catch(unanswered);
    if (outcome.status === 'skipped') unchecked.push(name);
    else if (outcome.status !== 'ok')
      problems.push({ ...outcome, message: `${nameOf(address)}, ${name}: ${outcome.message}` });
  }
  client.disconnect();
  if (problems.length > 0) return problems;
  if (unchecked.length === 0) return [ok(`${holds}, passes.`)];
  const message = `${holds}, passes what this Redis user may check, which leaves out: ${unchecked.join(', ')}.`;
  return [skipped(message, "Run doctor once as Redis's administrator.")];
}

async function examineCluster(
  registry: Redis,
  settings: ShardSettings,
  isSharded: boolean,
): Promise<Outcome[]> {
  const ranges = await slotRanges(registry);
  const primaries = new Map<string, Primary>();
  const unserved: number[] = [];
  for (const shard of shardsUnder(settings.prefix)) {
    const address = ranges.find(({ first, last }) => first <= shard.slot && shard.slot <= last)?.primary;
    const known = address && primaries.get(nameOf(address));
    if (known) known.shards.push(shard);
    else if (address) primaries.set(nameOf(address), { address, shards: [shard] });
    else unserved.push(shard.slot);
  }
  const { host = '', port = 0 } = registry.options;
  const outcomes = await Promise.all(
    [...primaries].map(([name, primary]) =>
      examinePrimary(primary, settings, { holdsRegistry: name === nameOf({ host, port }), isSharded }),
    ),
  );
  if (unserved.length > 0) {
    const message = `No primary serves these slots, each of which has a shard: ${unserved.join(', ')}.`;
    outcomes.push([failed(message, 'Run redis-cli --cluster check.')]);
  }
  return outcomes.flat();
}

/** `registry` is the connection to the registry's primary. */
export async function examineShards(registry: Redis, settings: ShardSettings): Promise<Finding[]> {
  const { redis, prefix } = settings;
  const realms = await ifAllowed(registry.scard(`${prefix}sharded-realms`));
  const isSharded = Boolean(realms);
  if (!parseRedisTarget(redis, prefix).clusterSeeds) {
    const [shard] = shardsUnder(prefix);
    return isSharded && shard ? [{ check: 'shards', ...(await checkRights(registry, shard, prefix)) }] : [];
  }
  return (await examineCluster(registry, settings, isSharded)).map((outcome) => ({
    check: 'primary',
    // Until a realm is sharded, nothing depends on the other primaries.
    ...(realms === 0 && outcome.status === 'failed' ? { ...outcome, status: 'warning' } : outcome),
  }));
}
