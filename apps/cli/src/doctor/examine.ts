import { parseRedisTarget, registryNames } from '@keymesh/registry';
import { type GuardSettings, guardSettings, Settings, trustSettings } from '@keymesh/settings';
import type { IssuerKey } from '@keymesh/api';
import { connect } from '../api/connect.js';
import { ApiError } from '../api/http.js';
import { CommandError } from '../errors/command-error.js';
import { checkPassword, checkServiceUser, checkWriters } from './access-checks.js';
import { checkIssuerClocks, checkOwnClock } from './clock-checks.js';
import { failed, type Finding, ok, type Outcome, skipped, unanswered, warning } from './finding.js';
import { checkPolicy } from './policy-checks.js';
import { openRedis } from './redis-access.js';
import { listUsers, type RedisUsers } from './redis-users.js';
import { checkFormat, checkHeartbeat } from './registry-checks.js';
import { checkReplicas, checkScripts, checkServer } from './server-checks.js';
import { examineShards } from './shard-checks.js';
import { checkDataLoss, checkEviction, checkPersistence, checkReplay } from './storage-checks.js';
import { examineTrust } from './trust-checks.js';

const REDIS_CHECKS = [
  'server',
  'scripts',
  'replicas',
  'persistence',
  'replay',
  'eviction',
  'data',
  'password',
  'acl',
  'writers',
  'registry',
  'clock',
  'heartbeat',
] as const;

async function examineRedis(
  { redis, prefix, clockSkew }: GuardSettings,
  waitReplicas: number,
  hasTrust: boolean,
): Promise<Finding[]> {
  const { link, client } = await openRedis(redis, prefix);
  try {
    if (!client) {
      const fix = 'Check that Redis runs, and that KEYMESH_REDIS_URL has its address, user and password.';
      return [
        { check: 'redis', ...failed(`Cannot use Redis: ${link.problem}`, fix) },
        ...REDIS_CHECKS.map((check) => ({ check, ...skipped('Needs Redis.') })),
      ];
    }
    const names = registryNames(prefix);
    let listed: Promise<RedisUsers> | undefined;
    const users = (): Promise<RedisUsers> => (listed ??= listUsers(client, prefix));
    const checks = {
      server: () => checkServer(client, parseRedisTarget(redis, prefix).clusterSeeds !== undefined),
      scripts: () => checkScripts(client, names),
      replicas: () => checkReplicas(client, waitReplicas),
      persistence: () => checkPersistence(client),
      replay: () => checkReplay(client, names),
      eviction: () => checkEviction(client),
      data: () => checkDataLoss(client, prefix),
      password: () => checkPassword(client, names, hasTrust),
      acl: async () => checkServiceUser(client, prefix, await users(), hasTrust),
      writers: async () => checkWriters(client, prefix, await users(), hasTrust),
      registry: () => checkFormat(client, names),
      clock: () => checkOwnClock(client, clockSkew),
      heartbeat: () => checkHeartbeat(client, names),
    };
    const { remoteAddress = '', remotePort = 0 } = client.stream;
    const findings = [{ check: 'redis', ...ok(`Connected to ${remoteAddress} port ${remotePort}.`) }];
    for (const check of REDIS_CHECKS) findings.push({ check, ...(await checks[check]().catch(unanswered)) });
    const shards = await examineShards(client, { redis, prefix, clockSkew, waitReplicas, hasTrust }).catch(
      (error: unknown) => [{ check: 'shards', ...unanswered(error) }],
    );
    return [...findings, ...shards];
  } finally {
    await link.close();
  }
}

function checkIssuers(keys: readonly IssuerKey[]): Outcome {
  const live = keys.filter((key) => key.alive && key.status === 'signing').map((key) => key.instance);
  if (live.length === 0)
    return failed(
      'No issuer is signing.',
      "Look at the issuers' logs. An embedded one has no key until its first login.",
    );
  const message = `Signing: ${live.sort().join(', ')}.`;
  const external = keys.filter((key) => key.external && key.status !== 'revoked').map((key) => key.iss);
  if (external.length > 0) {
    return warning(
      `${message} Published by another program: ${external.join(', ')}.`,
      'If that program is not yours, run keymesh issuers revoke <iss> and change the passwords of Redis.',
    );
  }
  return live.length > 1
    ? ok(message)
    : warning(`${message} Logins stop if it does.`, 'Run a second issuer.');
}

async function examineIssuers({ clockSkew }: GuardSettings): Promise<Finding[]> {
  const keys: IssuerKey[] = [];
  try {
    const api = await connect();
    for await (const page of api.pages<IssuerKey>('/issuers')) keys.push(...page);
  } catch (error) {
    if (!(error instanceof CommandError)) throw error;
    const isDown = error instanceof ApiError && error.isTransient;
    const outcome = isDown ? failed(error.message, "Look at the issuers' logs.") : skipped(error.message);
    return [
      { check: 'issuers', ...outcome },
      { check: 'issuer-clocks', ...skipped("Needs an admin's session at a running issuer.") },
    ];
  }
  return [
    { check: 'issuers', ...checkIssuers(keys) },
    { check: 'issuer-clocks', ...checkIssuerClocks(keys, clockSkew) },
  ];
}

export async function examine(): Promise<Finding[]> {
  const given = Settings.load();
  const settings = guardSettings(given);
  const waitReplicas = given.integer('WAIT_REPLICAS', 0, { min: 0, max: 16 });
  const ownTrust = trustSettings(given);
  const [redis, issuers, policy] = await Promise.all([
    examineRedis(settings, waitReplicas, ownTrust.trust !== undefined),
    examineIssuers(settings),
    checkPolicy(),
  ]);
  const hasRedis = redis[0]?.status === 'ok';
  const trust = hasRedis ? await examineTrust(ownTrust) : [{ check: 'trust', ...skipped('Needs Redis.') }];
  return [...redis, ...issuers, ...(policy ? [{ check: 'policy', ...policy }] : []), ...trust];
}
