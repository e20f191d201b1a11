import type { Mirror } from '@keymesh/registry';
import {
  type Certificate,
  isRecord,
  maySignPolicy,
  policyClaims,
  type PolicySigner,
  type SignedPolicy,
  verifyPolicy,
} from '@keymesh/registry/trust';
import { KeymeshError } from '@keymesh/token';
import type { EngineOptions } from '../../base/options.js';
import { unavailable } from '../../storage/failures.js';
import type { Store } from '../../storage/store.js';
import { lapseOf } from '../../trust/identity-check.js';
import { type PolicyEntry, type PolicyKey, signPolicy } from './policy.scripts.js';

/** A version as Redis has it. With `trust`, it has either a signer or a fault. */
export interface InspectedPolicy extends SignedPolicy {
  /** The version as it is stored, which need not be a number. */
  readonly versionText: string;
  readonly signer?: PolicySigner;
  /** As in "its signature is missing". */
  readonly fault?: string;
}

export interface SigningRequest {
  readonly dryRun: boolean;
  /** The policy in force as the operator saw it. It is signed whatever its signature, and none in its place is. */
  readonly shown?: SignedPolicy;
}

export interface SigningCounts {
  sealed: number;
  already: number;
  refused: string[];
}

const MAX_KEPT_VERSIONS = 50;
/** A version is a time in milliseconds. A forged one far beyond that could leave no room for the next. */
const MAX_VERSION = 2 ** 48;

function readEntry(json: string): PolicyEntry[] {
  try {
    const entry: unknown = JSON.parse(json);
    const isWhole =
      isRecord(entry) && Number.isSafeInteger(Number(entry.version)) && typeof entry.appliedAt === 'number';
    return isWhole ? [entry as unknown as PolicyEntry] : [];
  } catch {
    return [];
  }
}

/** The policy and its earlier versions in Redis: what their signatures are worth, and new ones. */
export class PolicyRecords {
  readonly keys: Record<PolicyKey, string>;

  constructor(
    private readonly options: EngineOptions,
    private readonly store: Store,
    private readonly mirror: Mirror,
  ) {
    const { names } = store;
    this.keys = {
      policy: names.registry.policy,
      history: names.of('policy-history'),
      documents: names.of('policy-documents'),
      signatures: names.of('policy-signatures'),
    };
  }

  /** That of this process's identity, if it may sign the policy. */
  get certificate(): Certificate | undefined {
    const certificate = this.options.identity?.certificate;
    return certificate && maySignPolicy(certificate.scope) ? certificate : undefined;
  }

  async inForce(): Promise<InspectedPolicy | undefined> {
    const [version, json, signature] = await this.store.read((redis) =>
      redis.hmget(this.keys.policy, 'version', 'document', 'signature'),
    );
    return typeof version === 'string' ? this.inspect(version, json ?? '', signature) : undefined;
  }

  async kept(version: string): Promise<InspectedPolicy | undefined> {
    const [json, signature] = await this.store.read((redis) =>
      Promise.all([redis.hget(this.keys.documents, version), redis.hget(this.keys.signatures, version)]),
    );
    return json === null ? undefined : this.inspect(version, json, signature);
  }

  /** Newest first. No signature covers who applied a version, or when. */
  async history(): Promise<PolicyEntry[]> {
    const entries = await this.store.read((redis) =>
      redis.lrange(this.keys.history, 0, MAX_KEPT_VERSIONS - 1),
    );
    return entries.flatMap(readEntry);
  }

  /** Undefined with no identity. */
  async signatureFor(policy: SignedPolicy, renewed?: PolicySigner): Promise<string | undefined> {
    const { identity, prefix } = this.options;
    if (identity && !this.certificate) {
      throw new KeymeshError(
        'forbidden',
        `The identity ${identity.certificate.name} may not sign the policy. Use a server's, or one issued with --policy.`,
      );
    }
    const { certificate } = this;
    // The change would be acknowledged, and every service would ignore it.
    const lapse =
      certificate &&
      lapseOf(certificate, this.store.clocks.now() / 1000, this.mirror.isRevoked(certificate.id));
    if (lapse) throw unavailable(`The issuer's identity ${lapse}.`);
    return identity?.sign('keymesh-policy+jwt', policyClaims(prefix, policy, renewed));
  }

  /**
   * For `keymesh trust seal`. What verifies is signed again only if it is of another root than this identity. An
   * unsigned version of the history is left so: once signed, it could be put in force although nobody has seen it.
   */
  async signAll({ dryRun, shown }: SigningRequest): Promise<SigningCounts> {
    const counts: SigningCounts = { sealed: 0, already: 0, refused: [] };
    const done = new Set<string>();
    for await (const [policy, isInForce] of this.versions()) {
      const { version, versionText, json, signer } = policy;
      const isShown = version === shown?.version && json === shown.json;
      const isVouchedFor = signer !== undefined || isShown;
      if (!isVouchedFor && !isInForce) continue;
      const isSound = String(version) === versionText && version > 0 && version <= MAX_VERSION;
      // The one in force is in the history too.
      if (done.has(versionText) && (dryRun || signer || !isVouchedFor)) continue;
      done.add(versionText);
      if (signer && signer.certificate.root === this.certificate?.root) counts.already++;
      else if (isVouchedFor && isSound && (dryRun || (await this.sign(policy)))) counts.sealed++;
      else counts.refused.push(isSound ? `policy ${version}` : 'a policy whose version is not a time');
    }
    return counts;
  }

  /** Signs again each version that verifies, and whose signer expires before this process's identity. */
  async renewAll(): Promise<void> {
    for await (const [policy] of this.versions()) {
      const expiresAt = policy.signer?.certificate.expiresAt ?? Infinity;
      if (expiresAt < (this.certificate?.expiresAt ?? 0)) await this.sign(policy);
    }
  }

  /** Each is read when its turn comes, since together they can be large. */
  private async *versions(): AsyncGenerator<[policy: InspectedPolicy, isInForce: boolean]> {
    const inForce = await this.inForce();
    if (inForce) yield [inForce, true];
    for (const { version } of await this.history()) {
      const policy = await this.kept(version);
      if (policy) yield [policy, policy.version === inForce?.version];
    }
  }

  private async sign(policy: InspectedPolicy): Promise<boolean> {
    const signature = await this.signatureFor(policy, policy.signer);
    if (signature === undefined) return false;
    const detail = { version: policy.version, identity: this.certificate?.name };
    return this.store.run(signPolicy, {
      keys: this.keys,
      args: { version: policy.versionText, document: policy.json, signature },
      audit: { event: 'policy.signed', share: 'trust', detail },
      harmlessIfLate: true,
      isChore: true,
    });
  }

  private async inspect(
    versionText: string,
    json: string,
    signature?: string | null,
  ): Promise<InspectedPolicy> {
    const { trust, prefix } = this.options;
    const policy = { version: Number(versionText), versionText, json, signature: signature ?? undefined };
    if (!trust) return policy;
    try {
      const now = this.store.clocks.now() / 1000;
      return {
        ...policy,
        signer: await verifyPolicy(policy, { trust, prefix, revocations: this.mirror }, now),
      };
    } catch (error) {
      return { ...policy, fault: `its signature ${(error as Error).message}` };
    }
  }
}
