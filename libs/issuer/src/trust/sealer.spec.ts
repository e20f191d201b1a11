import { inspect } from 'node:util';
import { type IdentityScope, Trust } from '@keymesh/registry/trust';
import { Identity } from './identity.js';
import { Root } from './root.js';
import { Sealer } from './sealer.js';

const SERVER: IdentityScope = { kind: 'server' };
const realm = (name: string): IdentityScope => ({ kind: 'realm', realm: name, roles: ['customer'] });
const issue = async (root: Root, scope: IdentityScope) =>
  Identity.parse(await root.issue('app', scope, 3600));
const sealerOf = async (root: Root, scope: IdentityScope) =>
  new Sealer(await issue(root, scope), Trust.parse(root.trust()));

describe('a seal', () => {
  it("covers the name and every field, and outlasts a trip through Lua's JSON", async () => {
    const sealer = await sealerOf(new Root(), SERVER);
    const seal = sealer.seal('k:sam', { role: 'a', list: [], more: { b: 1, a: 2 }, absent: undefined });
    const stored = { more: { a: 2, b: 1 }, list: {}, role: 'a' };

    expect(sealer.check('k:sam', stored, seal)).toBe('server');
    expect(sealer.check('k:ada', stored, seal)).toBeUndefined();
    for (const change of [{ role: 'b' }, { role: ['a'] }, { added: null }, { more: { a: '2', b: 1 } }]) {
      expect(sealer.check('k:sam', { ...stored, ...change }, seal)).toBeUndefined();
    }
    for (const other of [undefined, '', 7, [seal], `${seal}é`]) {
      expect(sealer.check('k:sam', stored, other)).toBeUndefined();
    }
  });

  it("tells a realm's word from the server's, and a realm can seal only its own", async () => {
    const root = new Root();
    const [server, shop] = [await sealerOf(root, SERVER), await sealerOf(root, realm('shop'))];

    expect(server.check('n', {}, shop.seal('n', {}, 'shop'), 'shop')).toBe('realm');
    expect(server.check('n', {}, server.seal('n', {}, 'shop'), 'shop')).toBe('server');
    expect(shop.check('n', {}, server.seal('n', {}, 'shop'), 'shop')).toBe('realm');
    expect(server.check('n', {}, shop.seal('n', {}, 'shop'), 'blog')).toBeUndefined();
    expect(server.check('n', {}, shop.seal('n', {}, 'shop'))).toBeUndefined();
    expect([shop.seal('n', {}), shop.seal('n', {}, 'blog')]).toEqual([undefined, undefined]);
  });

  it.each([
    ['a revocation', (root: Root) => root.revoke(root.identities().map(({ id }) => id))],
    ['a rotation', (root: Root) => root.rotate()],
  ])('is shared across %s until the earlier keys are retired', async (_name, change) => {
    const root = new Root();
    const old = await sealerOf(root, SERVER);
    change(root);
    const identity = await issue(root, SERVER);
    const during = new Sealer(identity, Trust.parse(root.trust()));
    root.retireEarlierKeys();
    const after = new Sealer(identity, Trust.parse(root.trust()));

    expect(during.check('n', {}, old.seal('n', {}))).toBe('server');
    expect(old.check('n', {}, during.seal('n', {}))).toBe('server');
    expect(after.check('n', {}, during.seal('n', {}))).toBe('server');
    expect(during.check('n', {}, after.seal('n', {}))).toBe('server');
    expect(after.check('n', {}, old.seal('n', {}))).toBeUndefined();
  });
});

describe('an identity', () => {
  it('signs what its root, and no other, takes as that kind of statement', async () => {
    const root = new Root();
    const identity = await issue(root, SERVER);
    const jws = await identity.sign('keymesh-key+jwt', { iss: 'x' });
    const trust = Trust.parse(root.trust());
    const [header, , signature] = jws.split('.');

    expect(await trust.verify('keymesh-key+jwt', jws)).toMatchObject({ claims: { iss: 'x' } });
    await expect(trust.verify('keymesh-policy+jwt', jws)).rejects.toThrow('malformed');
    await expect(trust.verify('keymesh-key+jwt', `${header}.e30.${signature}`)).rejects.toThrow('not signed');
    await expect(Trust.parse(new Root().trust()).verify('keymesh-key+jwt', jws)).rejects.toThrow(
      'not trusted',
    );

    const before = root.trust();
    root.revoke([identity.certificate.id]);
    await expect(Trust.parse([root.trust(), before]).verify('keymesh-key+jwt', jws)).rejects.toThrow(
      'revoked',
    );
  });

  it('is read as it was pasted, and named when it is cut or swapped', async () => {
    const root = new Root();
    const text = await root.issue('app', SERVER, 3600);
    const pasted = `export KEYMESH_IDENTITY="${text.slice(0, 80)}\r\n${text.slice(80)}" `;

    expect(Identity.parse(pasted).certificate.name).toBe('app');
    expect(() => Identity.parse(text.slice(0, -9))).toThrow('cut off');
    expect(() => Identity.parse(root.trust())).toThrow('swapped');
    expect(() => Trust.parse(text)).toThrow('swapped');
  });

  it('shows no secret to a logger', async () => {
    const root = new Root();
    const identity = await issue(root, SERVER);
    const sealer = new Sealer(identity);
    sealer.seal('n', {});
    const shown = inspect([root, sealer], { depth: null, showHidden: true }) + JSON.stringify([root, sealer]);

    expect(shown).toContain(identity.certificate.id);
    expect(shown).not.toMatch(/\bd["']?:|Buffer|Secret/);
  });
});
