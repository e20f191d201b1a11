import type { Page, PolicyPreview, PolicyVersion, RoleChange, VersionedPolicy } from '@keymesh/api';
import { type PolicyChange, PolicyStore, Store, type StoredPolicy } from '@keymesh/issuer/engine';
import { KeymeshError } from '@keymesh/token';
import {
  changesBetween,
  CompiledPolicy,
  type PolicyDocument,
  PolicyError,
  readPolicy,
} from '@keymesh/token/policy';
import { Injectable } from '@nestjs/common';
import { Config } from '../../base/config.js';
import { DetailedError, PreconditionFailed } from '../../http/error-answer.js';
import { indexKeys } from '../accounts/user-record.js';
import { ServiceDirectory } from '../reports/service-directory.js';
import { newFindings, warningsAbout } from './policy-warnings.js';

const NO_POLICY: StoredPolicy = { version: 0, json: '{"roles":{}}' };
const MAX_WARNINGS = 50;

/** A damaged document grants nothing, and its version is needed to replace it. */
function versioned({ version, json }: StoredPolicy): VersionedPolicy {
  try {
    return { version, ...(JSON.parse(json) as PolicyDocument) };
  } catch {
    return { version, roles: {} };
  }
}

/** Undefined for one that this version cannot understand, which can still be replaced. */
function understood({ json }: StoredPolicy): PolicyDocument | undefined {
  try {
    return readPolicy(JSON.parse(json));
  } catch {
    return undefined;
  }
}

/** What the policy's routes do, for the server and for `keymesh --direct`. */
@Injectable()
export class PolicyEditor {
  constructor(
    private readonly config: Config,
    private readonly store: Store,
    private readonly policies: PolicyStore,
    private readonly directory: ServiceDirectory,
  ) {}

  async current(): Promise<VersionedPolicy> {
    return versioned((await this.policies.read()) ?? NO_POLICY);
  }

  async history(): Promise<Page<PolicyVersion>> {
    return { items: await this.policies.history(), next_cursor: null };
  }

  async earlier(version: number): Promise<VersionedPolicy> {
    const stored = await this.policies.readVersion(version);
    if (stored) return versioned(stored);
    throw new KeymeshError('not_found', "The policy's history has no such version.");
  }

  async apply(given: unknown, change: PolicyChange): Promise<VersionedPolicy> {
    const document = await this.check(given);
    const version = await this.policies.apply(document, change);
    if (version !== undefined) return { version, ...document };
    throw new PreconditionFailed(
      'The policy has changed since it was read, so nothing was changed. Read it again.',
    );
  }

  async rollBack(version: number, change: PolicyChange): Promise<VersionedPolicy> {
    return this.apply(await this.earlier(version), { ...change, rollbackOf: version });
  }

  async preview(given: unknown): Promise<PolicyPreview> {
    const after = new CompiledPolicy(await this.check(given));
    const stored = (await this.policies.read()) ?? NO_POLICY;
    const document = understood(stored);
    const before = new CompiledPolicy(document ?? { roles: {} });
    const { changes, isAbridged } = changesBetween(before, after);
    const counted = await this.withUsers(changes);
    const warnings = [
      ...(document ? [] : ['The policy in force cannot be understood here, so every role is shown as new.']),
      ...(isAbridged
        ? ['The change is too large to follow through includes: only edited roles are shown.']
        : []),
      ...counted
        .filter(({ change, users }) => change === 'removed' && users > 0)
        .map(
          ({ role }) =>
            `Users still have the role ${role}. They can log in, and no operation is allowed them.`,
        ),
      ...warningsAbout(before, after, this.config),
      ...(await this.againstReports(before, after)),
    ];
    return { version: stored.version, changes: counted, warnings: warnings.slice(0, MAX_WARNINGS) };
  }

  /** Reports only advise, so a fault in them must not stand in the way of a change. */
  private async againstReports(before: CompiledPolicy, after: CompiledPolicy): Promise<string[]> {
    try {
      const { items } = await this.directory.routes({ limit: Infinity });
      return [...newFindings(before, after, items)];
    } catch {
      return ["The services' reports cannot be read, so the policy was not compared with their routes."];
    }
  }

  /** Other servers may have another admin role, and `--direct` may not know theirs. */
  private async check(given: unknown): Promise<PolicyDocument> {
    const recorded = await this.store.read((redis) => redis.zrange(this.store.names.adminRoles, '0', '-1'));
    const others = recorded.filter((role) => !role.includes(':') && role !== this.config.adminRole);
    try {
      for (const adminRole of others) readPolicy(given, { adminRole });
      return readPolicy(given, { adminRole: this.config.adminRole });
    } catch (error) {
      if (!(error instanceof PolicyError)) throw error;
      throw new DetailedError(error.code, error.message, { mistakes: error.mistakes });
    }
  }

  private async withUsers(changes: readonly Omit<RoleChange, 'users'>[]): Promise<RoleChange[]> {
    const index = indexKeys(this.store.names).role_holders;
    const counts = await this.store.read((redis) =>
      Promise.all(changes.map(({ role }) => redis.zlexcount(index, `[${role}:`, `(${role};`))),
    );
    return changes.map((change, at) => ({ ...change, users: counts[at] ?? 0 }));
  }
}
