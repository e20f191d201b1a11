import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  ADMIN,
  type App,
  type Env,
  eventually,
  IssuerApi,
  onCleanup,
  type Release,
  startApp,
  tempFolder,
} from '../../support/index.js';

const NAMES = ['issuer', 'shop', 'inventory'] as const;
type Name = (typeof NAMES)[number];

/** One client's turn. `pick` gives any instance that is in service. */
export type Visit = (pick: (name: Name) => App) => Promise<unknown>;

/** Enough turns for each client to meet the old and the new instances in every combination. */
const MIXED_TURNS = 8;

/** A server, an embedded issuer and a service, whose instances are replaced while clients keep calling. */
export class RollingFleet {
  /** What went wrong for a client, with the step. */
  readonly failures: string[] = [];
  readonly api = new IssuerApi(() => this.app('issuer').url);
  private readonly apps: Record<Name, App[]> = { issuer: [], shop: [], inventory: [] };
  private readonly settings: Record<Name, Env>;
  private readonly turns: number[] = [];
  private released: Release | false = false;
  private step = '';

  constructor(redisUrl: string) {
    const redis = { KEYMESH_REDIS_URL: redisUrl };
    const cheapHashes = { KEYMESH_ARGON2_MEMORY: '1024', KEYMESH_ARGON2_PASSES: '1' };
    this.settings = {
      issuer: { ...redis, ...cheapHashes, KEYMESH_ADMIN_PASSWORD: ADMIN.password },
      shop: { ...redis, KEYMESH_DATABASE_URL: join(tempFolder(), 'shop.db') },
      inventory: redis,
    };
  }

  /** The newest instance. */
  app(name: Name) {
    return this.apps[name].at(-1)!;
  }

  /** Starts a new instance of each app that is named, lets both serve for a while, and stops the old one. */
  async roll(step: string, changes: Partial<Record<Name, Env>>, released = this.released) {
    [this.step, this.released] = [step, released];
    const names = NAMES.filter((name) => name in changes);
    for (const name of names) this.settings[name] = { ...this.settings[name], ...changes[name] };
    const started = await Promise.all(names.map((name) => startApp(name, this.settings[name], { released })));
    names.forEach((name, index) => this.apps[name].push(started[index]!));
    await this.serve(MIXED_TURNS);
    const old = names.flatMap((name) => this.apps[name].splice(0, this.apps[name].length - 1));
    await this.serve(1);
    await Promise.all(old.map((app) => app.stop()));
  }

  /** The same change for all three. */
  rollAll(step: string, env: Env, released?: Release | false) {
    return this.roll(step, { issuer: env, shop: env, inventory: env }, released);
  }

  addClient(visit: Visit) {
    const client = this.turns.push(0) - 1;
    const ended = new AbortController();
    const running = (async () => {
      for (let turn = 0; !ended.signal.aborted; this.turns[client] = ++turn) {
        let picks = 0;
        // Each pick of a turn follows another bit of its number.
        const pick = (name: Name) => this.apps[name][(turn >> picks++) % this.apps[name].length]!;
        await visit(pick).catch((error: unknown) => this.failures.push(`${this.step}: ${String(error)}`));
        // At full speed while old and new serve together. Otherwise the CPU goes to what is starting.
        await sleep(this.apps.issuer.length > 1 ? 0 : 150);
      }
    })();
    onCleanup(() => (ended.abort(), running));
  }

  /** Resolves once every client has finished that many more turns. */
  async serve(turns: number) {
    const before = [...this.turns];
    await eventually(() => this.turns.every((done, client) => done >= before[client]! + turns), {
      timeout: 50_000,
    });
  }
}
