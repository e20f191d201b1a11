import type { PolicyVersion } from '@keymesh/api';
import type { Mirror, PolicyView } from '@keymesh/registry';
import { KeymeshError } from '@keymesh/token';
import type { CompiledPolicy, PolicyDocument } from '@keymesh/token/policy';
import type { Origin } from '../../base/audit-entry.js';
import type { EngineOptions } from '../../base/options.js';
import { unavailable } from '../../storage/failures.js';
import { SharedRun } from '../../storage/shared-run.js';
import type { Store } from '../../storage/store.js';
import {
  type InspectedPolicy,
  PolicyRecords,
  type SigningCounts,
  type SigningRequest,
} from './policy-records.js';
import { applyPolicy, type ExpectedVersions, restorePolicy } from './policy.scripts.js';

/** A document as Redis has it. */
export interface StoredPolicy {
  readonly version: number;
  readonly json: string;
}

export interface PolicyChange {
  readonly origin: Origin;
  readonly expected?: ExpectedVersions;
  readonly rollbackOf?: number;
}

/** Each that fails means that another change was made. */
const MAX_TRIES = 100;

/** The fleet's policy with its earlier versions. It is restored from this issuer's mirror. With `trust`, only what is signed counts. */
export class PolicyStore {
  readonly records: PolicyRecords;
  private readonly view: PolicyView;
  /** However many ask, one read is under way at a time. */
  private readonly catchingUp = new SharedRun(() => this.catchUp());

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    mirror: Mirror,
  ) {
    this.view = mirror.followPolicy();
    this.records = new PolicyRecords(options, store, mirror);
  }

  /** That of the mirror, or 0. */
  get heldVersion(): number {
    return this.view.current?.version ?? 0;
  }

  /** Never older than the one in Redis, so a change holds at every issuer once it is acknowledged. */
  async current(): Promise<CompiledPolicy | undefined> {
    await this.catchingUp.request();
    return this.view.current?.rules;
  }

  /** Also one that this version cannot understand. The mirror's, if Redis has lost that. */
  async read(): Promise<StoredPolicy | undefined> {
    const stored = await this.records.inForce();
    return stored?.json && !stored.fault && stored.version > this.heldVersion ? stored : this.view.current;
  }

  /** What Redis has, whoever wrote it. */
  inspect(): Promise<InspectedPolicy | undefined> {
    return this.records.inForce();
  }

  signStored(request: SigningRequest): Promise<SigningCounts> {
    return this.records.signAll(request);
  }

  /** Undefined for a version that is not kept. A forged one is refused, or a rollback would sign it. */
  async readVersion(version: number): Promise<StoredPolicy | undefined> {
    const kept = await this.records.kept(String(version));
    if (!kept?.fault) return kept;
    throw new KeymeshError(
      'conflict',
      `Version ${version} of the policy cannot be used: ${kept.fault}. It is from before trust, or nobody vouches for it now. Apply your own copy with keymesh policy apply.`,
    );
  }

  /** Newest first. */
  async history(): Promise<PolicyVersion[]> {
    return (await this.records.history()).map(({ version, appliedAt, actor, rollbackOf, restored }) => ({
      version: Number(version),
      applied_at: appliedAt,
      actor: typeof actor === 'string' ? actor : undefined,
      rollback_of: typeof rollbackOf === 'number' ? rollbackOf : undefined,
      restored: restored === true || undefined,
    }));
  }

  /** Takes a checked document. Gives its version, or undefined if the policy is not the expected one. */
  async apply(
    document: PolicyDocument,
    { origin, expected, rollbackOf }: PolicyChange,
  ): Promise<number | undefined> {
    const json = JSON.stringify(document);
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const stored = await this.records.inForce();
      const version = this.versionAfter(stored);
      const outcome = await this.store.run(applyPolicy, {
        keys: this.records.keys,
        args: {
          version,
          document: json,
          signature: await this.records.signatureFor({ version, json }),
          refused: stored?.fault && stored.versionText,
          heldVersion: this.heldVersion,
          expected,
          entry: { actor: origin.actor, rollbackOf },
        },
        audit: { ...origin, event: rollbackOf ? 'policy.rolled_back' : 'policy.applied', share: 'change' },
      });
      if (outcome === 'unexpected') return undefined;
      if (outcome === 'overtaken') continue;
      // Only what the mirror holds can be restored.
      await this.view.refresh();
      return version;
    }
    throw unavailable('The policy kept changing meanwhile, so nothing was changed.');
  }

  /** Offers Redis the mirror's policy, with its signature. It may replace a stored version with the text `refused`. */
  async restore(refused?: string): Promise<void> {
    if (!this.view.current) return;
    const { version, json, signature } = this.view.current;
    const wasLost = await this.store.run(restorePolicy, {
      keys: this.records.keys,
      args: { version, document: json, signature, refused },
      audit: {
        event: 'policy.restored',
        share: refused === undefined ? 'change' : 'trust',
        detail: { version },
      },
      harmlessIfLate: true,
      isChore: true,
    });
    if (!wasLost) return;
    const why = refused === undefined ? 'which Redis had lost' : 'in place of one with no valid signature';
    this.options.log.warn(`Restored version ${version} of the policy, ${why}.`);
  }

  /** The time makes it newer than a version that Redis and this issuer have both lost. */
  private versionAfter(stored: InspectedPolicy | undefined): number {
    const { clocks } = this.store;
    const last =
      stored && !stored.fault && stored.version < Number.MAX_SAFE_INTEGER ? Math.floor(stored.version) : 0;
    return Math.max(last + 1, this.heldVersion + 1, Math.floor(clocks.trustedNow() ?? clocks.redisNow()));
  }

  private async catchUp(): Promise<void> {
    const stored = Number(await this.store.read((redis) => redis.hget(this.records.keys.policy, 'version')));
    if (!(this.heldVersion < stored)) return;
    await this.view.refresh();
    if (!(this.heldVersion < stored)) return;
    const newest = await this.records.inForce();
    if (newest && !newest.fault && this.heldVersion < newest.version)
      throw unavailable('The newest policy cannot be read here.');
  }
}
