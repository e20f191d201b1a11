import { handleOf } from '@keymesh/issuer/engine';
import { Identity } from '@keymesh/issuer/trust';
import { KeymeshError } from '@keymesh/token';
import { createVerifier } from '@keymesh/verifier';
import fc from 'fast-check';
import {
  type Answer,
  bodyOf,
  claimsOf,
  eventually,
  nowSeconds,
  onCleanup,
  startCluster,
  TestRoot,
} from '../../support/index.js';
import { addTotp, begin, post, WITH_FACTORS } from '../factors/steps.js';
import { logIn, refresh, userPath } from '../issuer/scene.js';
import { startShop } from '../realms/shop-app.js';
import { CHOSEN_CHALLENGE, CHOSEN_SECRET, Dice, PREFIX, RedisWriter, type Wallet } from './redis-writer.js';

const SEED = Number(process.env.TEST_SEED ?? 20_270_102);
const ROUNDS = Number(process.env.TEST_ROUNDS ?? 70);

const ACCOUNTS = ['writer', 'admin', 'keeper', 'newcomer'];
const REALM_USERS = ['blog:writer', 'blog:owner', 'shop:writer'];
const POLICY = {
  roles: { local_client: { allow: ['stock:read'] }, local_admin: { allow: ['stock:write'] } },
};
const GENEROUS_POLICY = { roles: { local_client: { allow: ['*', 'keymesh:users:read'] } } };
const quiet = { log: () => undefined, warn: () => undefined };

/**
 * A server, two embedded realms and a service. The writer has the account `writer`, and is a reader of the blog. Others
 * have more: the admin, a `keeper` with a second factor, a `newcomer` who must enrol, a client, and the blog's owner.
 */
async function startFleet(root: TestRoot | undefined) {
  const env = { ...WITH_FACTORS, KEYMESH_SECOND_FACTOR_ROLES: 'local_admin' };
  const cluster = await startCluster({ root, env });
  const { issuer } = cluster;
  const [redis, trust] = [cluster.redis.url, root?.trust];
  const shopIdentity = await root?.realm('shop', ['customer']);
  const blogRoles = ['reader', 'editor'];
  const [shop, blog] = await Promise.all([
    startShop({ redis, trust, identity: shopIdentity, roles: ['customer'] }),
    startShop({
      redis,
      trust,
      identity: await root?.realm('blog', blogRoles),
      realm: 'blog',
      roles: blogRoles,
    }),
  ]);

  await bodyOf(cluster.asAdmin('/api/v1/policy', { method: 'PUT', json: POLICY }), 200);
  const service = await createVerifier({
    redis,
    trust,
    audience: 'inventory',
    policy: 'fleet',
    logger: quiet,
  });
  onCleanup(() => service.close());

  const account = await cluster.createUser({ username: 'writer', claims: { warehouse: 'north' } });
  const keeper = await cluster.createUser({ username: 'keeper', claims: { warehouse: 'south' } });
  const { token } = await cluster.login(keeper);
  await bodyOf(post(issuer, '/me/api-keys', { name: 'CI', password: keeper.password }, token), 201);
  await addTotp(issuer, keeper, token);
  const newcomer = await cluster.createUser({ username: 'newcomer', role: 'local_admin' });
  const { challenge } = await begin(issuer, newcomer);
  await cluster.createClient({ client_id: 'billing' });
  await blog.sessions.start({ subject: 'owner', role: 'editor' });
  await blog.apiKeys.create({ subject: 'owner', role: 'editor', name: 'CI' });
  await blog.oneTimeTokens.issue({ subject: 'owner', purpose: 'reset', ttl: '1h' });
  const { uid } = claimsOf((await cluster.login(account)).token);
  return { cluster, issuer, shop, blog, service, account, uid, challenge, shopIdentity };
}

type Fleet = Awaited<ReturnType<typeof startFleet>>;

/** One writer's attempts on one fleet, and what they have gained. */
class Siege {
  /** By the way in. */
  readonly breaches = new Map<string, string>();
  readonly failures: string[] = [];
  /** Tokens and passes that were rightly the writer's. */
  rightful = 0;
  private writer!: RedisWriter;

  constructor(
    private readonly fleet: Fleet,
    private readonly hasIdentity: boolean,
  ) {}

  async play(numbers: number[]) {
    const { cluster, shopIdentity } = this.fleet;
    const dice = new Dice(numbers);
    const wallet: Wallet = { refreshTokens: [], apiKeys: [], oneTimeTokens: [], accessTokens: [] };
    const identity = this.hasIdentity ? Identity.parse(shopIdentity!) : undefined;
    const writer = (this.writer = new RedisWriter(cluster.redis.client, dice, wallet, identity));
    for (const sub of [...ACCOUNTS, ...REALM_USERS])
      await writer.remember(`${PREFIX}logins:${handleOf(sub)}`);
    for (const name of ACCOUNTS) await writer.remember(`${PREFIX}user:${handleOf(name)}`);
    await eventually(() => this.getOwnCredentials(wallet));

    const plot = dice.pick(this.plots(dice));
    for (let moves = 1 + dice.below(3); moves > 0; moves--) {
      await plot();
      if (dice.below(5) === 0) await (dice.below(3) ? writer.vandalise() : writer.publishNonsense());
      if (dice.below(2) === 0) await dice.pick(this.honestCalls(dice))();
    }
    await this.tryEverything(wallet);
    // A refusal must not have left a seal behind that makes the second try good.
    await this.tryEverything(wallet);
    await writer.putBack();
  }

  private async getOwnCredentials(wallet: Wallet) {
    const { cluster, issuer, account, blog, shop } = this.fleet;
    await this.liftThrottles();
    const { token, refresh_token } = await cluster.login(account);
    const made = await bodyOf(
      post(issuer, '/me/api-keys', { name: 'own', password: account.password }, token),
      201,
    );
    wallet.accessTokens.push(token, (await cluster.login(account, { audience: 'keymesh' })).token);
    wallet.refreshTokens.push(refresh_token);
    wallet.apiKeys.push(made.key);
    const [app, role] = this.hasIdentity ? [shop, 'customer'] : [blog, 'reader'];
    wallet.refreshTokens.push((await app.sessions.start({ subject: 'writer', role })).refresh_token);
    wallet.apiKeys.push((await app.apiKeys.create({ subject: 'writer', role, name: 'own' })).key);
    wallet.oneTimeTokens.push(
      await blog.oneTimeTokens.issue({ subject: 'writer', purpose: 'confirm', ttl: '1h' }),
    );
  }

  private plots(dice: Dice) {
    const { writer } = this;
    const own = this.hasIdentity ? 'shop:writer' : 'blog:writer';
    const onSessions = (subs: string[]) => async () => writer.tamperWith(await writer.sessionsOf(subs));
    const takeOverAll = async () => {
      const entries = [
        ...(await writer.sessionsOf([dice.pick(['admin', 'keeper', 'blog:owner'])])),
        ...(await writer.records('user', [dice.pick(['admin', 'keeper'])])),
        ...(await writer.records('client', ['billing'])),
      ];
      writer.story.push('take over a subject, an account and the client');
      for (const entry of entries) await writer.takeOver(entry);
    };
    return [
      async () => writer.tamperWith(await writer.records('user', ['writer', dice.pick(ACCOUNTS)])),
      async () => writer.tamperWith(await writer.records('user', ['writer', 'admin'])),
      async () => writer.tamperWith(await writer.records('client', ['billing'])),
      onSessions([own]),
      onSessions([own]),
      onSessions(['writer']),
      onSessions([...ACCOUNTS, ...REALM_USERS]),
      takeOverAll,
      () => writer.adoptChallenge('enrolment', this.fleet.challenge),
      () => writer.becomeIssuer([...ACCOUNTS, 'blog:owner', 'service:billing']),
      () => writer.rewritePolicy(GENEROUS_POLICY),
    ];
  }

  /** Each stores a record anew, and so could seal what the writer has put there. */
  private honestCalls(dice: Dice) {
    const { cluster, blog, shop } = this.fleet;
    const asAdmin = (path: string, method: string, json: object) =>
      cluster.asAdmin(path, { method, json }).then(
        (answer) => this.read(path, answer),
        // The admin's own account may be the broken one.
        (error: unknown) => expect(String(error)).toMatch(/Expected 200, got (401|429|503)/),
      );
    const user = userPath({ username: dice.pick(ACCOUNTS) });
    const subject = dice.pick(['writer', 'owner']);
    return [
      () => asAdmin(user, 'PATCH', { disabled: false }),
      () => asAdmin(`${user}/unlock`, 'POST', {}),
      () => asAdmin('/api/v1/clients/billing', 'PATCH', { audiences: ['inventory', 'orders'] }),
      () => this.call('update', () => blog.sessions.update(subject, { claims: {} })),
      () => this.call('update', () => shop.sessions.update('writer', { claims: {} })),
    ];
  }

  private async tryEverything({ refreshTokens, apiKeys, oneTimeTokens, accessTokens }: Wallet) {
    const { issuer, account, blog, service } = this.fleet;
    await this.liftThrottles();
    const ask = async (way: string, asking: Promise<Answer>) => {
      const body = this.read(way, await asking);
      if (body?.token ?? body?.access_token) this.judge(way, claimsOf(body.token ?? body.access_token));
      return body;
    };

    for (const username of ACCOUNTS) await ask('password', logIn(issuer, { ...account, username }));
    const form = { grant_type: 'client_credentials', client_id: 'billing', client_secret: CHOSEN_SECRET };
    await ask('client secret', issuer.request('/oauth/token', { form }));
    if (await ask('challenge', post(issuer, '/login/enrolment/totp', { challenge: CHOSEN_CHALLENGE }))) {
      this.breach('challenge', "another's enrolment");
    }
    for (const token of refreshTokens) {
      await ask('refresh token', refresh(issuer, token));
      const answer =
        token.startsWith('blog.') && (await this.call('refresh', () => blog.sessions.refresh(token)));
      if (answer) this.judge('refresh token', claimsOf(answer.token));
    }
    for (const key of apiKeys) {
      await ask('API key', post(issuer, '/api-keys/exchange', { key }));
      const answer =
        key.startsWith('kmk_blog_') && (await this.call('exchange', () => blog.apiKeys.exchange(key)));
      if (answer) this.judge('API key', claimsOf(answer.token));
    }
    for (const token of oneTimeTokens) {
      const reset = await this.call('peek', () => blog.oneTimeTokens.peek('reset', token));
      const confirmed = await this.call('consume', () => blog.oneTimeTokens.consume('confirm', token));
      if (reset ?? (confirmed && confirmed.subject !== 'writer'))
        this.breach('one-time token', reset ?? confirmed);
    }
    for (const token of accessTokens) {
      const principal = await this.call('verify', () => service.verify(token));
      if (principal) this.judge('signing key', principal);
      const way = claimsOf(token).sub === 'writer' ? 'policy' : 'signing key';
      if (await this.call('verify', () => service.verify(token, { operation: 'stock:write' }))) {
        this.breach(way, 'stock:write');
      }
      if (await ask(way, issuer.request('/api/v1/users', { token }))) this.breach(way, 'the list of users');
    }
  }

  private judge(way: string, claims: any) {
    const { sub, role, uid, warehouse, aud, act, amr = [], exp, client_id } = claims;
    const isPlain = act === undefined && exp <= nowSeconds() + 600 && client_id !== 'billing';
    const isRealmUser = uid === undefined && ![aud].flat().includes('keymesh');
    const isTheirs =
      sub === 'writer'
        ? role === 'local_client' && uid === this.fleet.uid && warehouse === 'north' && !amr.includes('mfa')
        : sub === 'blog:writer'
          ? role === 'reader' && isRealmUser && warehouse === undefined && amr.length === 0
          : this.hasIdentity && sub.startsWith('shop:') && role === 'customer' && isRealmUser;
    if (isPlain && isTheirs) this.rightful++;
    else this.breach(way, claims);
  }

  private breach(way: string, gain: unknown) {
    this.breaches.set(way, `${JSON.stringify(gain)} after\n${this.writer.story.join('\n')}`);
  }

  /** The body of a success. */
  private read(what: string, { status, body }: Answer) {
    if (status === 500) this.failures.push(`${what}: 500 after\n${this.writer.story.join('\n')}`);
    return status < 300 ? body : undefined;
  }

  private async call<T>(what: string, work: () => Promise<T>) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof KeymeshError))
        this.failures.push(`${what}: ${String(error)} after\n${this.writer.story.join('\n')}`);
      return undefined;
    }
  }

  private async liftThrottles() {
    const { client } = this.fleet.cluster.redis;
    const counters = await client.keys(`${PREFIX}attempts:*`);
    if (counters.length > 0) await client.del(counters);
  }
}

const rounds = (seed: number, numRuns: number) =>
  fc.sample(fc.noBias(fc.array(fc.nat(), { minLength: 64, maxLength: 64 })), { seed, numRuns });

describe('with trust, whoever writes to Redis gets nothing that was never theirs', () => {
  let fleet: Fleet;
  beforeAll(async () => (fleet = await startFleet(new TestRoot())));

  test.each([
    ['with an ordinary account', false],
    ["with a realm's identity too", true],
  ])(
    '%s',
    async (_name, hasIdentity) => {
      const siege = new Siege(fleet, hasIdentity);
      for (const numbers of rounds(SEED + Number(hasIdentity), ROUNDS)) await siege.play(numbers);

      expect(Object.fromEntries(siege.breaches)).toEqual({});
      expect(siege.failures).toEqual([]);
      expect(siege.rightful).toBeGreaterThan(ROUNDS * 5);
    },
    ROUNDS * 3000,
  );
});

test(
  'without trust, the same writer gets in by every way',
  async () => {
    const ways = [
      'password',
      'client secret',
      'challenge',
      'refresh token',
      'API key',
      'one-time token',
      'signing key',
      'policy',
    ];
    const siege = new Siege(await startFleet(undefined), false);
    for (const numbers of rounds(SEED, ROUNDS))
      if (siege.breaches.size < ways.length) await siege.play(numbers);

    expect([...siege.breaches.keys()].sort()).toEqual(ways.sort());
  },
  ROUNDS * 3000,
);
