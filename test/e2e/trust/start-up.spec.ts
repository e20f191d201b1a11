import { inspect } from 'node:util';
import { KeymeshModule } from '@keymesh/guard';
import { TestIssuer } from '@keymesh/guard/testing';
import { KeymeshIssuerModule } from '@keymesh/issuer';
import { Identity } from '@keymesh/issuer/trust';
import { revoke } from '@keymesh/registry';
import { createVerifier } from '@keymesh/verifier';
import { Test } from '@nestjs/testing';
import { freePort, mainOf, runProcess, startRedis, type TestRedis, TestRoot } from '../../support/index.js';
import { codeOf, SHOP, startShop } from '../realms/shop-app.js';

const root = new TestRoot();
let redis: TestRedis;

beforeAll(async () => {
  redis = await startRedis();
});

const shop = (lifetime?: number) => root.realm('shop', SHOP.roles, lifetime);
const holdsIdentity = /kmi_[\w-]{20}/;

async function outdated(change: (ours: TestRoot, id: string) => void) {
  const ours = new TestRoot();
  const identity = await ours.realm('shop', SHOP.roles);
  await ours.server();
  change(ours, Identity.parse(identity).certificate.id);
  return { trust: ours.trust, identity };
}

describe('an app that embeds the issuer', () => {
  test.each<[string, () => Promise<object>]>([
    ['identity is missing', () => Promise.resolve({})],
    ['identity is empty', () => Promise.resolve({ identity: '' })],
    ['identity is cut off', async () => ({ identity: (await shop()).slice(0, -9) })],
    ['identity (shop) expired at', async () => ({ identity: await shop(-1) })],
    ['identity (auth) is for a server', async () => ({ identity: await root.server() })],
    [
      'identity (blog) is for the realm blog',
      async () => ({ identity: await root.realm('blog', SHOP.roles) }),
    ],
    ['customer, and not staff', async () => ({ identity: await root.realm('shop', ['customer']) })],
    [
      'and not tenant-*',
      async () => ({ roles: ['tenant-*'], identity: await root.realm('shop', ['tenant-a*']) }),
    ],
    ['root that is not trusted', async () => ({ identity: await new TestRoot().realm('shop', SHOP.roles) })],
    ['identity (shop) was revoked', () => outdated(({ root }, id) => root.revoke([id]))],
    [
      'is of epoch 1',
      () =>
        outdated(({ root }) => {
          root.revoke([root.identities()[1]!.id]);
          root.retireEarlierKeys();
        }),
    ],
    ['Are the two swapped?', async () => ({ trust: await shop(), identity: root.trust })],
    ['is empty', async () => ({ trust: '', identity: await shop() })],
    ['must be text', async () => ({ trust: null, identity: await shop() })],
  ])('does not start, and says "%s"', async (message, options) => {
    const starting = startShop({ redis: redis.url, trust: root.trust, ...(await options()) });
    await expect(starting).rejects.toThrow(message);
    expect(inspect(await starting.catch((error: unknown) => error))).not.toMatch(holdsIdentity);
  });

  test.each([
    ['trust is set here and not in KeymeshModule', true],
    ['identity is missing, so this app', false],
  ])('does not start with trust in one module alone: "%s"', async (message, isInIssuer) => {
    const issuer = isInIssuer ? { trust: root.trust, identity: await shop() } : {};
    // As with a Redis user of its own, the guard's URL is not the issuer's.
    const guard = { redis: `${redis.url}/0`, trust: isInIssuer ? undefined : root.trust };
    const imports = [
      KeymeshIssuerModule.forRoot({ redis: redis.url, ...SHOP, ...issuer }),
      KeymeshModule.forRoot(guard),
    ];
    await expect(startShop({ redis: redis.url }, { imports })).rejects.toThrow(message);
  });

  test('takes values as they are pasted, and shows its identity nowhere', async () => {
    const wrapped = (value: string) => value.replace(/.{60}/g, '$&\r\n  ');
    const identity = await root.realm('shop', ['customer', 'st*']);
    const { sessions, verifier } = await startShop({
      redis: redis.url,
      trust: `export KEYMESH_TRUST="${new TestRoot().trust}\n${wrapped(root.trust)}"\n`,
      identity: ` 'KEYMESH_IDENTITY=${wrapped(identity)}' `,
    });
    expect(await codeOf(verifier.verify((await sessions.start({ subject: 1, role: 'staff' })).token))).toBe(
      'ok',
    );
    const { key, seals } = JSON.parse(Buffer.from(identity.slice(4), 'base64url').toString());
    const { options } = (sessions as any).engine;
    const shown = inspect([sessions, options], { depth: 12, showHidden: true }) + JSON.stringify(options);
    for (const secret of [identity.slice(0, 60), key.d, seals[0].key]) expect(shown).not.toContain(secret);
  });
});

describe('the server', () => {
  test.each<[string, () => Promise<Record<string, string>>]>([
    ['KEYMESH_IDENTITY is missing', () => Promise.resolve({})],
    ['KEYMESH_IDENTITY (shop) is for the realm shop', async () => ({ KEYMESH_IDENTITY: await shop() })],
    [
      'KEYMESH_TRUST holds an identity',
      async () => ({ KEYMESH_TRUST: await root.server(), KEYMESH_IDENTITY: root.trust }),
    ],
    [
      'KEYMESH_IDENTITY (auth) was revoked',
      async () => {
        const KEYMESH_IDENTITY = await root.server();
        const { id, expiresAt } = Identity.parse(KEYMESH_IDENTITY).certificate;
        await revoke(redis.client, [id], expiresAt);
        return { KEYMESH_IDENTITY };
      },
    ],
  ])('does not start, and says "%s"', async (message, settings) => {
    const env = {
      KEYMESH_REDIS_URL: redis.url,
      KEYMESH_PORT: String(await freePort()),
      KEYMESH_TRUST: root.trust,
    };
    const { code, output } = await runProcess(process.execPath, [mainOf('issuer')], {
      env: { ...env, ...(await settings()) },
    });
    expect([code, output]).toEqual([1, expect.stringContaining(message)]);
    expect(output).not.toMatch(holdsIdentity);
  });
});

describe('a verifier', () => {
  test.each([[''], [' '], [[]], ['kmt_x']])('refuses %j as trust', async (trust) => {
    await expect(createVerifier({ redis: redis.url, trust })).rejects.toThrow('option "trust"');
  });

  test('refuses trust beside a source, which it could not hold to it', async () => {
    await expect(createVerifier({ source: new TestIssuer().source, trust: root.trust })).rejects.toThrow(
      'together with "source"',
    );
  });

  test("lets a test's issuer stand in for the registry all the same", async () => {
    const imports = [KeymeshModule.forRoot({ redis: redis.url, trust: root.trust })];
    await expect(
      new TestIssuer().attach(Test.createTestingModule({ imports })).compile(),
    ).resolves.toBeDefined();
  });
});
