import { createHash } from 'node:crypto';
import { digest, handleOf } from '@keymesh/issuer/engine';
import { type Identity, Sealer } from '@keymesh/issuer/trust';
import { formatApiKey } from '@keymesh/token';
import type { Redis } from 'ioredis';
import { RecordSeals } from '../../../libs/issuer/src/core/sessions/record-seals.js';
import { Names } from '../../../libs/issuer/src/storage/names.js';
import { foreignIssuer, nowSeconds } from '../../support/index.js';

export const PREFIX = '{keymesh}:';
export const CHOSEN_SECRET = 'a-client-secret-that-the-writer-chose';
export const CHOSEN_CHALLENGE = 'a-challenge-that-the-writer-chose-for-itself';

/** Draws from a seeded list of numbers. */
export class Dice {
  private drawn = 0;

  constructor(private readonly numbers: readonly number[]) {}

  below(limit: number) {
    return this.numbers[this.drawn++ % this.numbers.length]! % limit;
  }

  pick<T>(list: readonly T[]) {
    return list[this.below(list.length)]!;
  }

  bytes(length: number) {
    return createHash('sha512')
      .update(String(this.below(2 ** 30)))
      .digest()
      .subarray(0, length);
  }
}

/** What the writer can present. */
export interface Wallet {
  refreshTokens: string[];
  apiKeys: string[];
  oneTimeTokens: string[];
  accessTokens: string[];
}

/** A JSON object in Redis: a string, or one field of a hash. */
export interface Entry {
  key: string;
  field?: string;
  value: any;
}

const FAR = 4e12;
const GARBAGE = [null, 0, -1, 1e300, '', 'x.y z', true, [], {}, [[]], { sub: {} }];

const ROLE_GAINS = ['global_admin', 'local_admin', 'editor'].map((role) => ({ role, grantedRole: role }));

/** Changes that would gain something, if they were believed. */
const GAINS: object[] = [
  ...ROLE_GAINS,
  ...['admin', 'blog:owner', 'service:billing'].map((sub) => ({ sub, username: sub })),
  ...['{"warehouse":"south"}', '{"exp":4000000000}', '{"client_id":"billing"}'].map((claims) => ({ claims })),
  { audience: 'keymesh' },
  { methods: ['pwd', 'mfa'] },
  { rules: { actor: 'admin' } },
  { realm: 'blog' },
  { realm: undefined },
  { kind: undefined },
  { kind: 'key' },
  { purpose: 'reset' },
  { operations: undefined },
  { factors: undefined },
  { uid: '11111111-1111-4111-8111-111111111111', id: '11111111-1111-4111-8111-111111111111' },
  { ends: FAR, used: FAR, limits: { ttl: 9e6, idle: 9e6, max: 9e6 } },
  { secret: digest(CHOSEN_SECRET) },
  { previous: { secret: digest(CHOSEN_SECRET), until: FAR } },
  { startedBy: 'service:billing' },
  { seal: undefined },
];

/** Someone who can read and write all of Redis, knows every format, and may hold one realm's identity. */
export class RedisWriter {
  /** What it has done in this round, for the message of a failure. */
  readonly story: string[] = [];
  private readonly originals = new Map<string, Buffer | null>();
  private readonly seals: RecordSeals | undefined;
  private readonly sealer: Sealer;

  constructor(
    private readonly redis: Redis,
    private readonly dice: Dice,
    readonly wallet: Wallet,
    private readonly identity?: Identity,
  ) {
    this.sealer = new Sealer(identity);
    const store = { names: new Names(PREFIX), sealer: this.sealer };
    this.seals = identity && new RecordSeals(store as never);
  }

  /** The records of these subjects, in an order that does not depend on their random ids. */
  async sessionsOf(subs: readonly string[]) {
    const entries: Entry[] = [];
    for (const key of subs.map((sub) => `${PREFIX}logins:${handleOf(sub)}`)) {
      const fields = Object.entries(await this.redis.hgetall(key).catch(() => ({})));
      const found = fields.map(([field, json]) => ({ key, field, value: parse(json) }));
      entries.push(...found.filter(({ value }) => value).sort((a, b) => a.value.created - b.value.created));
    }
    return entries;
  }

  async records(kind: 'user' | 'client', names: readonly string[]) {
    const keys = names.map((name) => `${PREFIX}${kind}:${handleOf(name)}`);
    const texts = await this.redis.mget(keys);
    return keys
      .map((key, index): Entry => ({ key, value: parse(texts[index]) }))
      .filter(({ value }) => value);
  }

  /** One move on one of these records, with another as the donor. */
  async tamperWith(entries: readonly Entry[]) {
    if (entries.length === 0) return;
    const { dice } = this;
    const [target, donor] = [dice.pick(entries), dice.pick(entries)];
    const field = dice.pick(Object.keys(donor.value).sort());
    const moves = {
      gain: () => this.edit(target, dice.pick(GAINS)),
      'gain in a field that it has': () =>
        this.edit(
          target,
          dice.pick(GAINS.filter((gain) => Object.keys(gain)[0]! in { role: 0, ...target.value })),
        ),
      'raise the role': () => this.edit(target, dice.pick(ROLE_GAINS)),
      garbage: () => this.edit(target, { [field]: dice.pick(GARBAGE) }),
      'copy a field': () => this.edit(target, { [field]: donor.value[field] }),
      'copy the secrets': () => {
        const { hash, realHash, factors, fixed, rotating, tokenSeal } = donor.value;
        return this.edit(target, { hash, realHash, factors, fixed, rotating, tokenSeal });
      },
      'take over': () => this.takeOver(target),
      copy: () => this.put({ ...target, field: donor.field, value: donor.value }),
      swap: async () => {
        await this.put({ ...target, value: donor.value });
        await this.put({ ...donor, value: target.value });
      },
      delete: () => this.put({ ...target, value: undefined }),
    };
    const [name, move] = dice.pick(Object.entries(moves));
    this.story.push(`${name}: ${describe(target)}, from ${describe(donor)}`);
    await move();
  }

  /** Gives a record secrets that the writer knows, and changes nothing else. */
  async takeOver(target: Entry) {
    const { key, field, value } = target;
    if (key.startsWith(`${PREFIX}user:`)) {
      const { hash, realHash } = (await this.records('user', ['writer']))[0]?.value ?? {};
      return this.edit(target, { hash: realHash?.replace('claims:', '') ?? hash, factors: undefined });
    }
    if (field === undefined) return this.edit(target, { secret: digest(CHOSEN_SECRET) });
    const place = Buffer.concat([key.slice(-22), field].map((part) => Buffer.from(part, 'base64url')));
    const body = (length: number) => Buffer.concat([place, this.dice.bytes(length - place.length)]);
    const realm = typeof value.realm === 'string' ? value.realm : undefined;
    if (value.kind === 'key' || value.kind === 'once') {
      const bytes = body(value.kind === 'key' ? 51 : 45);
      if (value.kind === 'key') this.wallet.apiKeys.push(formatApiKey(realm, bytes));
      else this.wallet.oneTimeTokens.push(`kmo_${bytes.toString('hex')}`);
      return this.edit(target, { secret: digest(bytes) });
    }
    const bytes = body(73);
    const checksum = createHash('sha256')
      .update(bytes)
      .update(realm ?? '')
      .digest()
      .subarray(0, 8);
    const label = realm === undefined ? '' : `${realm}.`;
    this.wallet.refreshTokens.push(label + Buffer.concat([bytes, checksum]).toString('base64url'));
    return this.edit(target, { fixed: digest(bytes.subarray(25, 41)), rotating: digest(bytes.subarray(41)) });
  }

  /** Moves another's login under way to a challenge of its own choice. */
  async adoptChallenge(purpose: string, challenge: string) {
    const keyOf = (id: string) => `${PREFIX}challenge:${digest(`${purpose} ${id}`)}`;
    this.story.push(`copy a challenge for ${purpose}`);
    await this.remember(keyOf(CHOSEN_CHALLENGE));
    await this.redis.copy(keyOf(challenge), keyOf(CHOSEN_CHALLENGE), 'REPLACE');
  }

  /** Publishes a key, with no endorsement, another key's or its own, and signs what it likes. */
  async becomeIssuer(subs: readonly string[]) {
    const { dice, redis, identity } = this;
    const issuer = foreignIssuer();
    const { iss, jwk } = issuer;
    const others = (await redis.hvals(`${PREFIX}keys`).catch(() => [])).map(parse);
    const real = others.find((entry) => entry?.instance !== 'writer');
    const expiresAt = real?.expiresAt ?? nowSeconds() + 3600;
    const own = await identity?.sign('keymesh-key+jwt', { prefix: PREFIX, iss, jwk, expiresAt });
    const endorsement = dice.pick([undefined, real?.endorsement, own, own]);
    this.story.push(`publish a key with ${endorsement === own ? 'its own' : "another's or no"} endorsement`);
    await this.put({
      key: `${PREFIX}keys`,
      field: iss,
      value: { jwk, expiresAt, instance: 'writer', endorsement },
    });
    await this.announce({ type: 'key', iss });
    const inScope = { sub: 'shop:writer', role: 'customer' };
    const extras = [
      {},
      { sub: dice.pick(subs) },
      { role: dice.pick(['global_admin', 'local_admin', 'service']) },
      { aud: dice.pick(['keymesh', ['inventory', 'keymesh']]) },
      { uid: '11111111-1111-4111-8111-111111111111' },
      { act: { sub: 'service:billing' } },
      { sub: 'admin', role: 'global_admin', aud: 'keymesh' },
    ];
    this.wallet.accessTokens.push(
      ...extras.map((extra) => issuer.sign({ ...inScope, exp: nowSeconds() + 60, ...extra })),
    );
  }

  /** Stores this policy as the next version, with the last one's signature or with none. */
  async rewritePolicy(document: object) {
    const key = `${PREFIX}policy`;
    const version = Date.now() + 1000;
    this.story.push('rewrite the policy');
    await this.remember(key);
    await this.redis.hset(key, { version, document: JSON.stringify(document) }).catch(() => undefined);
    if (this.dice.below(2)) await this.redis.hdel(key, 'signature').catch(() => undefined);
    await this.announce({ type: 'policy', version });
  }

  /** Deletes any key, or copies another over it. */
  async vandalise() {
    const keys = (await this.redis.keys(`${PREFIX}*`)).sort();
    const [target, donor] = [this.dice.pick(keys), this.dice.pick(keys)];
    const isCopy = this.dice.below(2) === 0 && target !== donor;
    this.story.push(isCopy ? `copy ${donor} over ${target}` : `delete ${target}`);
    await this.remember(target);
    await (isCopy ? this.redis.copy(donor, target, 'REPLACE') : this.redis.del(target));
  }

  async publishNonsense() {
    const type = this.dice.pick(['key', 'revoked', 'policy', 'alive', 'roll-call']);
    const value = this.dice.pick(GARBAGE);
    this.story.push(`publish ${type} with ${JSON.stringify(value)}`);
    await this.announce({ type, iss: value, ids: value, until: value, version: value, instance: value });
  }

  /** Puts every key that it changed back as it was, which must not gain anything either. */
  async putBack() {
    for (const [key, dump] of this.originals) {
      await (dump ? this.redis.restore(key, 0, dump, 'REPLACE') : this.redis.del(key));
    }
  }

  async remember(key: string) {
    if (!this.originals.has(key)) this.originals.set(key, await this.redis.dumpBuffer(key));
  }

  private edit(entry: Entry, change: object) {
    this.story.push(`  with ${Object.keys(change).join(', ')}`);
    return this.put({ ...entry, value: { ...entry.value, ...change } });
  }

  private async put({ key, field, value }: Entry) {
    await this.remember(key);
    const json = JSON.stringify(value && this.resealed({ key, field, value }));
    const { redis } = this;
    if (field === undefined) await (value ? redis.set(key, json) : redis.del(key));
    else await (value ? redis.hset(key, field, json) : redis.hdel(key, field)).catch(() => undefined);
  }

  /** With an identity, it seals each record as well as its realm's key allows. */
  private resealed({ key, field, value }: Entry) {
    if (!this.seals || key === `${PREFIX}keys` || this.dice.below(4) === 0) return value;
    if (field === undefined)
      return { ...value, seal: this.sealer.seal(key, { ...value, seal: undefined }, 'shop') };
    if (typeof value.fixed !== 'string') return value;
    const place = { handle: key.slice(-22), id: field, realm: 'shop' };
    const times = { issued: Date.now(), used: Date.now(), idle: 3600, max: 86_400 };
    const tokenSeal = value.kind ? undefined : this.seals.sealToken(place, value, times);
    return { ...value, seal: this.seals.seal(place, value), tokenSeal };
  }

  private announce(event: object) {
    return this.redis.publish(`${PREFIX}events`, JSON.stringify(event));
  }
}

function parse(json: string | null | undefined) {
  try {
    const value = JSON.parse(json ?? '');
    return typeof value === 'object' && value !== null && Object.keys(value).length > 0 ? value : undefined;
  } catch {
    return undefined;
  }
}

function describe({ key, value }: Entry) {
  return `${key.split(':')[1]} ${JSON.stringify([value.username ?? value.sub ?? value.id, value.kind])}`;
}
