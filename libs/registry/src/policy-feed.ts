import { setImmediate as nextTurn } from 'node:timers/promises';
import { CompiledPolicy, readPolicyInSteps } from '@keymesh/token/policy';
import type { Redis } from 'ioredis';
import type { RegistryLogger } from './logger.js';
import type { RedisLink } from './redis-link.js';
import type { HeldPolicy, PolicyView } from './source.js';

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
  private isFollowed = false;
  /** The highest version that was ever read, understood or not. Only a higher one is taken. */
  private highest = 0;
  /** Redis may have a policy that has not been read. */
  private isBehind = true;
  private isAnnounced = false;
  private last: Promise<void> = Promise.resolve();
  /** The read that waits for the one under way. All who ask meanwhile share it. */
  private waiting: { client: Redis; readonly done: Promise<void> } | undefined;
  private readonly listeners = new Set<() => void>();

  constructor(
    private readonly name: string,
    private readonly link: RedisLink,
    private readonly logger: RegistryLogger,
  ) {}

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

  onAnnounced(client: Redis, version: number): void {
    if (version <= this.highest) return;
    this.isAnnounced = true;
    this.read(client).catch(() => undefined);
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
    const isNewer = (version: unknown): boolean =>
      Number.isSafeInteger(Number(version)) && Number(version) > this.highest;
    // The document can be large, and is mostly the one that is held.
    if (!this.isAnnounced && !isNewer((await client.hmget(this.name, 'version'))[0])) return;
    this.isAnnounced = false;
    const [version, json] = await client.hmget(this.name, 'version', 'document');
    if (isNewer(version)) await this.take(Number(version), json ?? '');
  }

  private async take(version: number, json: string): Promise<void> {
    try {
      this.current = { version, json, rules: await compile(json) };
    } catch (error) {
      // The one before may grant what this one has withdrawn.
      this.current = undefined;
      const why = error instanceof SyntaxError ? 'It is not JSON.' : (error as Error).message;
      this.logger.warn(
        `The policy's version ${version} cannot be used here, so its rules answer 503. ${why} Upgrade Keymesh here, or apply another.`,
      );
    }
    this.highest = version;
    for (const listener of this.listeners) listener();
  }

  private noteRefusal(): void {
    if (this.refusal !== undefined) return;
    this.refusal = `this Redis user may not read the policy; add %R~${this.name} to its ACL rules`;
    this.logger.warn(`Not ready: ${this.refusal}.`);
  }
}
