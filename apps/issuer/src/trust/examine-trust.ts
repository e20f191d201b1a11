import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import type { EngineOptions } from '@keymesh/issuer/engine';
import { RecordSealing } from '../features/sealing/record-sealing.js';
import { type Offline, openOffline } from '../offline-command.js';
import { type FleetView, viewFleet } from './fleet-view.js';

// `keymesh doctor` loads this. It changes nothing.

const WALK_PATIENCE_MS = 5000;

export interface TrustReport extends FleetView {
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

export async function examineTrust(given: Pick<EngineOptions, 'trust' | 'identity'>): Promise<TrustReport> {
  const offline = await openOffline(given);
  try {
    const fleet = await viewFleet(offline.engine);
    const isServer = given.identity?.certificate.scope.kind === 'server';
    return { ...fleet, records: isServer ? await countBadRecords(offline) : undefined };
  } finally {
    await offline.close();
  }
}
