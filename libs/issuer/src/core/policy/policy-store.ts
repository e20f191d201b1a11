import type { PolicyVersion } from '@keymesh/api';
import type { Mirror, PolicyView } from '@keymesh/registry';
import type { CompiledPolicy, PolicyDocument } from '@keymesh/token/policy';
import type { Origin } from '../../base/audit-entry.js';
import type { EngineLog } from '../../base/options.js';
import { unavailable } from '../../storage/failures.js';
import { SharedRun } from '../../storage/shared-run.js';
import type { Store } from '../../storage/store.js';
import {
  applyPolicy,
  type ExpectedVersions,
  type PolicyEntry,
  type PolicyKey,
  restorePolicy,
} from './policy.scripts.js';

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

/** The fleet's policy with its earlier versions. It is restored from this issuer's mirror. */
export class PolicyStore {
  private readonly view: PolicyView;
  private readonly keys: Record<PolicyKey, string>;
  /** However many ask, one read is under way at a time. */
  private readonly catchingUp = new SharedRun(() => this.catchUp());

  constructor(
    private readonly store: Store,
    mirror: Mirror,
    private readonly log: EngineLog,
  ) {
    const { names } = store;
    this.view = mirror.followPolicy();
    this.keys = {
      policy: names.registry.policy,
      history: names.of('policy-history'),
      documents: names.of('policy-documents'),
    };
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
    const [version, json] = await this.store.read((redis) =>
      redis.hmget(this.keys.policy, 'version', 'document'),
    );
    return json && Number(version) > this.heldVersion
      ? { version: Number(version), json }
      : this.view.current;
  }

  /** Undefined for a version that is not kept. */
  async readVersion(version: number): Promise<StoredPolicy | undefined> {
    const json = await this.store.read((redis) => redis.hget(this.keys.documents, String(version)));
    return json === null ? undefined : { version, json };
  }

  /** Newest first. */
  async history(): Promise<PolicyVersion[]> {
    const entries = await this.store.read((redis) => redis.lrange(this.keys.history, 0, -1));
    return entries.map((json) => {
      const { version, appliedAt, actor, rollbackOf, restored } = JSON.parse(json) as PolicyEntry;
      return { version: Number(version), applied_at: appliedAt, actor, rollback_of: rollbackOf, restored };
    });
  }

  /** Takes a checked document. Gives its version, or undefined if the policy is not the expected one. */
  async apply(
    document: PolicyDocument,
    { origin, expected, rollbackOf }: PolicyChange,
  ): Promise<number | undefined> {
    const version = await this.store.run(applyPolicy, {
      keys: this.keys,
      args: {
        document: JSON.stringify(document),
        heldVersion: this.heldVersion,
        expected,
        entry: { actor: origin.actor, rollbackOf },
      },
      audit: { ...origin, event: rollbackOf ? 'policy.rolled_back' : 'policy.applied', share: 'change' },
    });
    if (version === false) return undefined;
    // Only what the mirror holds can be restored.
    await this.view.refresh();
    return Number(version);
  }

  /** Offers Redis the mirror's policy. */
  async restore(): Promise<void> {
    if (!this.view.current) return;
    const { version, json } = this.view.current;
    const wasLost = await this.store.run(restorePolicy, {
      keys: this.keys,
      args: { version, document: json },
      audit: { event: 'policy.restored', share: 'change', detail: { version } },
      harmlessIfLate: true,
    });
    if (wasLost) this.log.warn(`Restored version ${version} of the policy, which Redis had lost.`);
  }

  private async catchUp(): Promise<void> {
    const stored = Number(await this.store.read((redis) => redis.hget(this.keys.policy, 'version')));
    if (this.heldVersion < stored) await this.view.refresh();
    if (this.heldVersion < stored) throw unavailable('The newest policy cannot be read here.');
  }
}
