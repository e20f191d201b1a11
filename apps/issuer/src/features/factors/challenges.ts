import { randomBytes, timingSafeEqual } from 'node:crypto';
import { BrokenSeals, digest, Store } from '@keymesh/issuer/engine';
import { type Clock, KeymeshError } from '@keymesh/token';
import { Inject, Injectable } from '@nestjs/common';
import { CLOCK } from '../../base/engine.module.js';
import {
  putAnonymousChallenge,
  putChallenge,
  takeAnonymousChallenge,
  tryChallenge,
} from './factors.scripts.js';

export const CHALLENGE_SECONDS = 300;
/** Time to install an app. */
export const ENROLMENT_SECONDS = 900;

const NONCE_BYTES = 32;
const TAG_BYTES = 16;
/** A challenge is 128 characters at most. */
const MAX_TAGS = 4;

/** Names a stored challenge, and says what it holds. */
export interface ChallengeKey<Data> {
  readonly name: string;
  /** For the type checker alone. */
  readonly holds?: Data;
}

export function newChallenge(): string {
  return randomBytes(NONCE_BYTES).toString('base64url');
}

/** A challenge's JSON and its seal. A key of another type has neither. */
export function readChallenge(store: Store, name: string): Promise<(string | null)[]> {
  return store.read((redis) =>
    redis.hmget(name, 'data', 'seal').catch((error: unknown) => {
      if ((error as Error).message.startsWith('WRONGTYPE')) return [];
      throw error;
    }),
  );
}

export class ChallengeGone extends KeymeshError {
  constructor() {
    super(
      'invalid_credentials',
      'The challenge has expired or was used, or the account has changed since. Start again.',
    );
  }
}

export const challengeGone = (): KeymeshError => new ChallengeGone();

/** One that was given to a browser has another name, so it is none for the API or for any other browser. */
const anonymousId = (challenge: string, browser: string | undefined): string =>
  browser === undefined ? digest(challenge) : `${digest(challenge)}.${browser}`;

/**
 * What one request leaves for the next. Redis may evict any of it, since a challenge that is missing is refused.
 * It ends when either Redis's clock or the issuer's says so. `FactorStore` spends it. Its seal covers its
 * name, its expiry, and the `stamp` that ties it to one account.
 */
@Injectable()
export class Challenges {
  constructor(
    private readonly store: Store,
    private readonly brokenSeals: BrokenSeals,
    @Inject(CLOCK) private readonly clock: Clock,
  ) {}

  /** The purpose is part of the name, so that a challenge for one thing is none for another. */
  keyOf<Data>(purpose: string, id: string): ChallengeKey<Data> {
    return { name: this.store.names.of('challenge', digest(`${purpose} ${id}`)) };
  }

  async put<Data>({ name }: ChallengeKey<Data>, data: Data, seconds: number): Promise<void> {
    const lifeMs = seconds * 1000;
    const json = JSON.stringify({ data, expiresMs: this.clock.now() + lifeMs });
    const seal = this.store.sealer.seal(name, { data: json });
    await this.store.run(putChallenge, { keys: { challenge: name }, args: { data: json, seal, lifeMs } });
  }

  /** With `tries`, it can be read only that often. */
  async read<Data>({ name }: ChallengeKey<Data>, tries?: number): Promise<Data | undefined> {
    const [json, seal] = await readChallenge(this.store, name);
    if (!json) return undefined;
    if (!this.store.sealer.check(name, { data: json }, seal)) {
      await this.brokenSeals.report({ kind: 'challenge', name });
      return undefined;
    }
    if (
      tries !== undefined &&
      !(await this.store.run(tryChallenge, { keys: { challenge: name }, args: { tries } }))
    ) {
      return undefined;
    }
    const { data, expiresMs } = JSON.parse(json) as { data: Data; expiresMs: number };
    return this.clock.now() < expiresMs ? data : undefined;
  }

  /** How often it was read with `tries`. */
  async triesUsed({ name }: ChallengeKey<unknown>): Promise<number> {
    return Number(await this.store.read((redis) => redis.hget(name, 'tries')));
  }

  /** For a caller who has proved nothing yet. A sorted set has no room for a seal, so the challenge carries its own. */
  async issueAnonymous(browser?: string): Promise<string> {
    const nonce = randomBytes(NONCE_BYTES);
    const lifeMs = CHALLENGE_SECONDS * 1000;
    const expiresMs = Math.floor(this.clock.now()) + lifeMs;
    const challenge = Buffer.concat([nonce, ...this.tagsOf(nonce, expiresMs).slice(-MAX_TAGS)]).toString(
      'base64url',
    );
    const args = { id: anonymousId(challenge, browser), expiresMs, lifeMs };
    await this.store.run(putAnonymousChallenge, { keys: this.anonymousKeys, args });
    return challenge;
  }

  async spendAnonymous(challenge: string, browser?: string): Promise<void> {
    const args = { id: anonymousId(challenge, browser) };
    const expiresMs = await this.store.run(takeAnonymousChallenge, { keys: this.anonymousKeys, args });
    if (expiresMs <= this.clock.now()) throw challengeGone();
    if (this.store.sealer.isEnforcing && !this.hasTag(Buffer.from(challenge, 'base64url'), expiresMs)) {
      await this.brokenSeals.report({ kind: 'challenge', name: this.anonymousKeys.challenges });
      throw challengeGone();
    }
  }

  private hasTag(challenge: Buffer, expiresMs: number): boolean {
    const tags = this.tagsOf(challenge.subarray(0, NONCE_BYTES), expiresMs);
    for (let start = NONCE_BYTES; start + TAG_BYTES <= challenge.length; start += TAG_BYTES) {
      if (tags.some((tag) => timingSafeEqual(tag, challenge.subarray(start, start + TAG_BYTES)))) return true;
    }
    return false;
  }

  /** The digest of the seal under each key. */
  private tagsOf(nonce: Buffer, expiresMs: number): Buffer[] {
    const fields = { nonce: nonce.toString('base64url'), expiresMs };
    const seals = this.store.sealer.seal(this.anonymousKeys.challenges, fields)?.split(' ') ?? [];
    return seals.map((seal) => Buffer.from(digest(seal), 'base64url'));
  }

  private get anonymousKeys(): { challenges: string } {
    return { challenges: this.store.names.of('passkey-challenges') };
  }
}
