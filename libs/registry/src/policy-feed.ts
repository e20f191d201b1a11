import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock } from '@keymesh/token';
import { CompiledPolicy, readPolicyInSteps } from '@keymesh/token/policy';
import type { Redis } from 'ioredis';
import type { RegistryLogger } from './logger.js';
import type { RedisLink } from './redis-link.js';
import type { HeldPolicy, PolicyView } from './source.js';
import {
  isSignerRevoked,
  type PolicyContext,
  type PolicySigner,
  type SignedPolicy,
  verifyPolicy,
} from './trust/policy-signature.js';

/** A policy in Redis that no trusted identity has signed. */
export interface RefusedPolicy {
  /** As it is stored, which need not be a number. */
  readonly version: string;
  readonly signature: string | undefined;
  /** As in "its signature is missing". */
  readonly reason: string;
}

/** Each step has a turn of the event loop to itself, so that a large policy holds up no request for long. */
async function compile(json: string): Promise<CompiledPolicy> {
  await nextTurn();
  const steps = readPolicyInSteps(JSON.parse(json));
  for (;;) {
    await nextTurn();
    const step = steps.next();
    if (step.done) return new CompiledPolicy(step.value);
  }
}

/** Keeps the newest policy that a mirror has seen. It asks Redis nothing until `follow` is called. */
export class PolicyFeed implements PolicyView {
  current: HeldPolicy | undefined;
  /** Why the mirror is not ready, while Redis refuses to show the policy. */
  refusal: string | undefined;
  /** Set while Redis has that in place of a signed one. */
  refused: RefusedPolicy | undefined;
  private isFollowed = false;
  /** The highest version that was taken, understood or not. Only a higher one follows it. */
  private taken: (SignedPolicy & { readonly signer?: PolicySigner }) | undefined;
  /** Redis may have a policy that has not been read. */
  private isBehind = true;
  /** The next read takes the document too, whatever the version says. */
  private needsWhole = false;
  private last: Promise<void> = Promise.resolve();
  /** The read that waits for the one under way. All who ask meanwhile share it. */
  private waiting: { client: Redis; readonly done: Promise<void> } | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(
    private readonly name: string,
    private readonly link: RedisLink,
    private readonly logger: RegistryLogger,
    private readonly context?: PolicyContext & { readonly clock: Clock },
  ) {}

  /** Only with `trust`. */
  get signer(): PolicySigner | undefined {
    return this.taken?.signer;
  }

  follow(): this {
    if (!this.isFollowed) {
      this.isFollowed = true;
      void this.refresh();
    }
    return this;
  }

  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  async refresh(): Promise<void> {
    // The next ping makes up for a failed read.
    if (this.link.current) await this.read(this.link.current).catch(() => undefined);
  }

  /** As `refresh`. It also finds a document that was edited under its version and signature. */
  refreshWhole(): Promise<void> {
    this.needsWhole = true;
    return this.refresh();
  }

  /** The version that is held is announced again when it gets a new signature. */
  onAnnounced(client: Redis, version: number): void {
    if (version < this.highest) return;
    if (version > this.highest || this.refused) this.needsWhole = true;
    this.read(client).catch(() => undefined);
  }

  /** What a thief has signed must not stand, nor its version keep out the next policy. */
  onRevoked(): void {
    if (!this.hasRevokedSigner()) return;
    // Redis is asked first, since whoever revokes a signer has the policy signed afresh just before.
    void this.refreshWhole().then(() => {
      if (!this.hasRevokedSigner()) return;
      this.logger.warn(
        `Dropped version ${this.highest} of the policy, whose signer was revoked. Its rules answer 503 until another is applied.`,
      );
      this.current = this.taken = undefined;
      this.notify();
      return this.refreshWhole();
    });
  }

  /** Resolves once every version that was announced so far is in force. */
  catchUp(client: Redis): Promise<void> {
    return this.isBehind ? this.read(client) : Promise.resolve();
  }

  /** Rejects if the connection fails. */
  read(client: Redis): Promise<void> {
    if (!this.isFollowed) return Promise.resolve();
    this.isBehind = true;
    if (!this.waiting) {
      const done = this.last.then(() => this.readInTurn());
      this.last = done.catch(() => undefined);
      this.waiting = { client, done };
    }
    this.waiting.client = client;
    return this.waiting.done;
  }

  private get highest(): number {
    return this.taken?.version ?? 0;
  }

  private hasRevokedSigner(): boolean {
    const { signer, context } = this;
    return signer !== undefined && context !== undefined && isSignerRevoked(signer, context);
  }

  private async readInTurn(): Promise<void> {
    const client = this.waiting?.client as Redis;
    this.waiting = undefined;
    try {
      await this.fetch(client);
    } catch (error) {
      const { message } = error as Error;
      if (message.startsWith('NOPERM')) {
        this.noteRefusal();
        return;
      }
      if (!message.startsWith('WRONGTYPE')) throw error;
      this.logger.warn(`Skipped the policy in the registry: ${this.name} is not a hash.`);
    }
    this.refusal = undefined;
    this.isBehind = (this.waiting as object | undefined) !== undefined;
  }

  private async fetch(client: Redis): Promise<void> {
    // The document can be large, and is mostly the one that is held.
    if (!this.needsWhole) {
      const [version, signature] = await client.hmget(this.name, 'version', 'signature');
      const { refused, taken } = this;
      if (refused && refused.version === version && refused.signature === (signature ?? undefined)) return;
      const isHeld = Number(version) === this.highest && taken?.signature === (signature ?? undefined);
      if (!refused && (isHeld || Number(version) < this.highest)) return;
    }
    this.needsWhole = false;
    const [version, json, signature] = await client.hmget(this.name, 'version', 'document', 'signature');
    const stored = { version: Number(version), json: json ?? '', signature: signature ?? undefined };
    const reason = typeof version === 'string' ? await this.consider(stored) : undefined;
    const refused =
      reason === undefined ? undefined : { version: String(version), signature: stored.signature, reason };
    if (refused && refused.reason !== this.refused?.reason) {
      this.logger.warn(`Ignored the policy in the registry: ${refused.reason}.`);
    }
    this.refused = refused;
  }

  /** Takes a newer policy, or a new signature for the one that is held. Gives the reason if `trust` refuses it. */
  private async consider(stored: SignedPolicy): Promise<string | undefined> {
    const { version, json, signature } = stored;
    const { context, taken } = this;
    const isSame = version === taken?.version && json === taken.json;
    if (version < this.highest || (isSame && signature === taken.signature)) return undefined;
    let signer: PolicySigner | undefined;
    try {
      signer = context && (await verifyPolicy(stored, context, context.clock.now() / 1000));
    } catch (error) {
      return `its signature ${(error as Error).message}`;
    }
    if (isSame && this.taken) {
      if (signature === undefined) return undefined;
      this.taken = { ...stored, signer };
      this.current &&= { ...this.current, signature };
    } else if (Number.isSafeInteger(version) && version > this.highest) await this.take(stored, signer);
    return undefined;
  }

  private async take(stored: SignedPolicy, signer: PolicySigner | undefined): Promise<void> {
    try {
      this.current = { ...stored, rules: await compile(stored.json) };
    } catch (error) {
      // The one before may grant what this one has withdrawn.
      this.current = undefined;
      const why = error instanceof SyntaxError ? 'It is not JSON.' : (error as Error).message;
      this.logger.warn(
        `The policy's version ${stored.version} cannot be used here, so its rules answer 503. ${why} Upgrade Keymesh here, or apply another.`,
      );
    }
    this.taken = { ...stored, signer };
    this.notify();
    // Its signer may have been revoked while it was compiled.
    this.onRevoked();
  }

  private notify(): void {
    for (const listener of this.listeners) listener();
  }

  private noteRefusal(): void {
    if (this.refusal !== undefined) return;
    this.refusal = `this Redis user may not read the policy; add %R~${this.name} to its ACL rules`;
    this.logger.warn(`Not ready: ${this.refusal}.`);
  }
}
