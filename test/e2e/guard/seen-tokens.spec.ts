import { TokenVerifier } from '@keymesh/guard';
import { type Mirror, revoke } from '@keymesh/registry';
import { decodeUnverified } from '@keymesh/token';
import fc from 'fast-check';
import { Gate } from '../../../libs/guard/src/access/gate.js';
import { TokenCache } from '../../../libs/guard/src/verifier/token-cache.js';
import {
  eventually,
  nowSeconds,
  publishForeignKey,
  startHeartbeat,
  startRedis,
  type TestRedis,
} from '../../support/index.js';

const start = nowSeconds();
const logger = { log: () => undefined, warn: () => undefined };
const anyone = { access: 'authenticated' } as const;
const codeOf = (error: any) => error.code ?? error;

let redis: TestRedis;
let keys: Awaited<ReturnType<typeof publishForeignKey>>[];
let tokens: string[];
let ids: string[];

beforeAll(async () => {
  redis = await startRedis();
  await startHeartbeat(redis.client);
  keys = [
    await publishForeignKey(redis.client, { expiresAt: start + 3600 }),
    await publishForeignKey(redis.client, { expiresAt: start + 7200 }),
  ];
  const claims = [
    {},
    { sid: 'session-a', jti: 'token-a' },
    { sid: 'session-a', jti: 'token-b', exp: start + 300 },
    // These ids end alike, so the mirror cannot tell which of them changed.
    { sid: '1-same-end', jti: '2-same-end' },
    { jti: 'token-c', via: ['token-a', 'client-a'] },
    { aud: 'bank', sid: 'session-b' },
    { nbf: start + 200 },
    { sub: 'other:sam' },
    { exp: start + 5000 },
  ];
  tokens = keys.flatMap((key) =>
    claims.map((own) => key.sign({ sub: 'shop:sam', exp: start + 900, ...own })),
  );
  ids = ['session-a', 'session-b', 'token-a', 'token-b', 'token-c', 'client-a', '1-same-end', '2-same-end'];
  ids.push(...keys.map(({ iss }) => iss));
});

const verification = fc.record({
  kind: fc.constant('verify' as const),
  anyAudience: fc.boolean(),
  forged: fc.boolean(),
});
const steps = fc.array(
  fc.oneof(
    { weight: 3, arbitrary: verification },
    { weight: 3, arbitrary: fc.record({ kind: fc.constant('revoke' as const), id: fc.nat(9) }) },
    fc.record({ kind: fc.constant('revoke a stranger' as const), id: fc.nat() }),
    fc.record({ kind: fc.constant('set the clock' as const), ahead: fc.nat(1000) }),
    fc.record({ kind: fc.constant('prune' as const), upTo: fc.constantFrom(0, 400, 3700) }),
  ),
  { minLength: 4, maxLength: 12 },
);

test.each<[string, (size: number) => TokenCache]>([
  ['their own fingerprints', (size) => new TokenCache(size)],
  [
    'fingerprints that collide',
    (size) => new TokenCache(size, (token) => token.charCodeAt(token.length - 2) % 2),
  ],
])('seen tokens with %s get the verdict of the plain checks', async (_name, createCache) => {
  const verdicts = new Set<string>();
  let shortCuts = 0;
  let atOnce = 0;

  const holds = fc.asyncProperty(steps, fc.constantFrom(12, 100, 100), async (all, cacheSize) => {
    let ahead = 0;
    const clock = { now: () => (start + ahead) * 1000, monotonic: () => 0 };
    const verifier = new TokenVerifier({
      redis: redis.url,
      audience: 'shop',
      realm: 'shop',
      maxStaleness: '1d',
      clock,
      logger,
    });
    Object.assign(verifier, { cache: createCache(cacheSize) });
    const mirror = verifier.source as Mirror;
    const plain = new TokenVerifier({ source: mirror, audience: 'shop', realm: 'shop', clock });
    const gate = new Gate(verifier);
    const checkStanding = jest.spyOn(verifier, 'checkStanding');

    async function compare(token: string, anyAudience: boolean) {
      const early = anyAudience ? undefined : gate.admitAtOnce(anyone, `Bearer ${token}`);
      checkStanding.mockClear();
      const checked = anyAudience ? verifier.verifyForAnyAudience(token) : verifier.verify(token);
      const verdict = await checked.catch(codeOf);
      let expected = decodeUnverified(token);
      try {
        plain.checkStanding(expected, anyAudience);
      } catch (error) {
        expected = codeOf(error);
      }
      expect([verdict, early ?? verdict]).toEqual([expected, expected]);
      if (early) atOnce++;
      if (typeof verdict !== 'string' && checkStanding.mock.calls.length === 0) shortCuts++;
      verdicts.add(typeof verdict === 'string' ? verdict : 'passes');
    }

    await mirror.open(30);
    try {
      for (const [at, step] of all.entries()) {
        // Others' revocations keep arriving, some with an end like that of a token's id.
        mirror.addRevocations([`steady-${at}`], start - 60);
        if (step.kind === 'revoke') mirror.addRevocations([ids[step.id]!], start + 360);
        if (step.kind === 'revoke a stranger') mirror.addRevocations([`x${step.id}-same-end`], start - 60);
        if (step.kind === 'set the clock') ahead = step.ahead;
        if (step.kind === 'prune') (mirror as any).holdings.prune(start + step.upTo);
        for (const [index, token] of tokens.entries()) {
          await compare(token, step.kind === 'verify' && step.anyAudience);
          if (step.kind !== 'verify' || !step.forged || index % 6 !== 0) continue;
          // A seen token's signature, and so its fingerprint, under the claims of the next.
          const forgery = tokens[index + 1]!.slice(0, -86) + token.slice(-86);
          expect(gate.admitAtOnce(anyone, `Bearer ${forgery}`)).toBeUndefined();
          expect(await verifier.verify(forgery).catch(codeOf)).toMatch(/^(invalid|expired)_token$/);
        }
      }
    } finally {
      await verifier.close();
    }
  });
  await fc.assert(holds, { seed: 17, numRuns: 60 });

  expect([...verdicts].sort()).toEqual(['expired_token', 'invalid_token', 'passes', 'revoked_token']);
  // Or else the plain checks were compared with themselves.
  expect(shortCuts).toBeGreaterThan(500);
  expect(atOnce).toBeGreaterThan(50);
});

test("a seen token outlasts others' revocations without a lookup, and ends with its own", async () => {
  const verifier = new TokenVerifier({ redis: redis.url, logger });
  const mirror = verifier.source as Mirror;
  await mirror.open(30);
  try {
    const token = keys[0]!.sign({ sid: 'mine' });
    await verifier.verify(token);
    const isRevoked = jest.spyOn(mirror, 'isRevoked');
    // One of the two may look like the key's random id to the mirror.
    const other = ['theirs-x', 'theirs-y'].find((id) => {
      const before = mirror.revision;
      mirror.addRevocations([id], start + 900);
      return !mirror.anyMayHaveChanged(mirror.lanesOf([keys[0]!.iss]), before);
    });
    await verifier.verify(token);
    isRevoked.mockClear();
    mirror.addRevocations([`more-of-${other}`], start + 900);
    await verifier.verify(token);
    expect(isRevoked).not.toHaveBeenCalled();

    await revoke(redis.client, ['mine'], start + 900);
    await eventually(() => expect(mirror.revocations.has('mine')).toBe(true));
    await expect(verifier.verify(token)).rejects.toMatchObject({ code: 'revoked_token' });
  } finally {
    await verifier.close();
  }
});
