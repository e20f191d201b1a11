import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import type { EngineOptions } from '@keymesh/issuer/engine';
import { z } from 'zod';
import { RecordSealing } from '../features/sealing/record-sealing.js';
import { type Offline, openOffline } from '../offline-command.js';
import { type FleetView, viewFleet } from './fleet-view.js';

// `keymesh doctor` loads this. It changes nothing.

const WALK_PATIENCE_MS = 5000;

/** A service's own word, from a record that any Redis writer can change. */
const liveService = z.object({
  service: z.string(),
  trust: z.array(z.object({ root: z.string(), leastEpoch: z.number() })).optional(),
});

export interface TrustReport extends FleetView {
  /** One for each connected instance. Absent if their records cannot be read. */
  readonly services?: readonly z.infer<typeof liveService>[];
  /** Whether an issuer enforces trust, and an account with no seal was found. */
  readonly locksAccountsOut: boolean;
  /** Absent without a server's identity, which alone can check every seal. */
  readonly records?: { readonly unsealed: number; readonly broken: number } | 'too_many';
}

async function countBadRecords({ engine, config }: Offline): Promise<TrustReport['records']> {
  const walk = new RecordSealing(engine, config).seal({ takeUnsealed: false, dryRun: true });
  const counts = await Promise.race([walk, sleep(WALK_PATIENCE_MS, undefined, { ref: false })]);
  if (!counts) return 'too_many';
  const total = (kind: 'unsealed' | 'broken'): number =>
    Object.values(counts).reduce((sum, part) => sum + (part[kind] ?? 0), 0);
  return { unsealed: total('unsealed'), broken: total('broken') };
}

async function findUnsealedAccount({ engine, config }: Offline): Promise<boolean> {
  const walk = new RecordSealing(engine, config).hasUnsealedAccount();
  return Promise.race([walk, sleep(WALK_PATIENCE_MS, false, { ref: false })]);
}

async function liveServices({ engine }: Offline): Promise<TrustReport['services']> {
  const instances = (await engine.services.list()).flatMap((service) => service.instances);
  return instances.filter(({ isConnected }) => isConnected).map((instance) => liveService.parse(instance));
}

export async function examineTrust(given: Pick<EngineOptions, 'trust' | 'identity'>): Promise<TrustReport> {
  const offline = await openOffline(given);
  try {
    const fleet = await viewFleet(offline.engine);
    const isServer = given.identity?.certificate.scope.kind === 'server';
    const isEnforced = fleet.issuers.some(({ identity }) => identity?.enforcing);
    const [records, locksAccountsOut, services] = await Promise.all([
      isServer ? countBadRecords(offline) : undefined,
      isEnforced && findUnsealedAccount(offline),
      liveServices(offline).catch(() => undefined),
    ]);
    return { ...fleet, records, locksAccountsOut, services };
  } finally {
    await offline.close();
  }
}
