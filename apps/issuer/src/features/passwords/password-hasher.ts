import { randomBytes } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { hash as argon2id } from '@node-rs/argon2';
import { Injectable, Optional } from '@nestjs/common';
import pLimit from 'p-limit';
import { Config } from '../../base/config.js';
import { unavailable } from '@keymesh/issuer/engine';
import { Log } from '../../base/log.js';
import { BadHash, type Matcher } from './hash-algorithms.js';
import { parseHash } from './hash-formats.js';

/**
 * Two hashes on one core would only take twice the memory and evict each other's cache. One thread of Node's
 * pool is left free for DNS and files.
 */
const CORES = Math.max(
  1,
  Math.min(availableParallelism(), (Number(process.env.UV_THREADPOOL_SIZE) || 4) - 1),
);
/** At least two, so that a core stays busy while the other turn waits for Redis. */
const TURNS = Math.max(2, CORES);

/** Longer than any password that can be set. Normalising takes time by the square of the length. */
const MAX_TYPED_LENGTH = 2048;

const randomField = (bytes: number): string => randomBytes(bytes).toString('base64').replace(/=+$/, '');

export interface PasswordMatch {
  readonly matches: boolean;
  /** The password at today's cost, if it matched a hash of any other kind. */
  readonly upgrade?: string;
}

/** What may be done during a turn. */
export interface Hashing {
  hash(password: string): Promise<string>;
  /**
   * Without a stored hash it does the same work, and finds no match. So it does with one that cannot be read, which
   * it logs under `username`.
   */
  verify(password: string, stored: string | undefined, username?: string): Promise<PasswordMatch>;
}

/** Hashes passwords a few at a time, behind a bounded queue. */
@Injectable()
export class PasswordHasher {
  private readonly limit = pLimit(TURNS);
  private readonly onCore = pLimit(CORES);
  private readonly currentPrefix: string;
  private readonly decoy: Matcher;
  private readonly hashing: Hashing = {
    hash: (password) => this.onCore(() => this.hashNow(password)),
    verify: (password, stored, username) => this.onCore(() => this.verifyNow(password, stored, username)),
  };

  constructor(
    private readonly config: Config,
    @Optional() private readonly log?: Log,
  ) {
    const { memory, passes, lanes } = config.argon2;
    this.currentPrefix = `$argon2id$v=19$m=${memory},t=${passes},p=${lanes}$`;
    this.decoy = parseHash(`${this.currentPrefix}${randomField(16)}$${randomField(32)}`, undefined);
  }

  get running(): number {
    return this.limit.activeCount;
  }

  get waiting(): number {
    return this.limit.pendingCount;
  }

  /** Whether the queue is filling up. A short one has places to spare, and its wait is a few hashes. */
  get crowded(): boolean {
    return this.running + this.waiting >= TURNS + Math.floor(this.config.hashQueue / 16);
  }

  /** Rejects with `unavailable` when the queue is full. */
  async takeTurn<Result>(work: (hashing: Hashing) => Promise<Result>): Promise<Result> {
    if (this.running + this.waiting >= TURNS + this.config.hashQueue) {
      throw unavailable('Too many passwords are waiting to be hashed.');
    }
    return this.limit(work, this.hashing);
  }

  hash(password: string): Promise<string> {
    return this.takeTurn((hashing) => hashing.hash(password));
  }

  private hashNow(password: string): Promise<string> {
    const { memory, passes, lanes } = this.config.argon2;
    return argon2id(password.normalize('NFC'), { memoryCost: memory, timeCost: passes, parallelism: lanes });
  }

  private async verifyNow(
    typed: string,
    stored: string | undefined,
    username?: string,
  ): Promise<PasswordMatch> {
    if (typed.length > MAX_TYPED_LENGTH) return this.verifyNow(typed.slice(0, MAX_TYPED_LENGTH), undefined);
    const normalised = typed.normalize('NFC');
    // The second is for a hash from a system that did not normalise.
    const forms = [...new Set([normalised, typed])];
    const match = stored === undefined ? 'quickly' : await this.findMatch(forms, stored, username);
    if (match === 'quickly') for (const form of forms) await this.decoy.matches(Buffer.from(form));
    if (typeof match === 'string') return { matches: false };
    if (match.form === normalised && stored?.startsWith(this.currentPrefix)) return { matches: true };
    // The spaces may be a slip, or part of what the user always types. Only the old hash takes both.
    if (match.trims && typed !== typed.trim()) return { matches: true };
    return { matches: true, upgrade: await this.hashNow(typed) };
  }

  /** The form of the password that matches, or else how long it took to find that none does. */
  private async findMatch(
    forms: string[],
    stored: string,
    username?: string,
  ): Promise<{ form: string; trims?: boolean } | 'slowly' | 'quickly'> {
    try {
      const matcher = parseHash(stored, this.config.pepper);
      for (const form of forms)
        if (await matcher.matches(Buffer.from(form))) return { form, trims: matcher.trims };
      return matcher.isQuick ? 'quickly' : 'slowly';
    } catch (error) {
      // A library's message may quote the hash.
      const cause =
        error instanceof BadHash ? error.message : `could not be checked (${(error as Error).name})`;
      const whose = username === undefined ? 'an account' : JSON.stringify(username);
      this.log?.error(`A login was refused, because the stored password hash of ${whose} ${cause}`);
      return 'quickly';
    }
  }
}
