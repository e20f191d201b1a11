import { setImmediate as nextTurn } from 'node:timers/promises';
import type { KeymeshError } from '@keymesh/token';
import fc from 'fast-check';
import { requireToken } from './fetch/index.js';
import { createVerifier, type PolicyDocument, type Rule, type Verifier } from './index.js';
import { TestIssuer } from './testing/index.js';

let issuer: TestIssuer;
let verifier: Verifier;
let warnings: string[];

beforeEach(async () => {
  issuer = new TestIssuer();
  warnings = [];
  const logger = { log: () => undefined, warn: (warning: string) => warnings.push(warning) };
  verifier = await createVerifier({ source: issuer.source, policy: 'fleet', logger });
});
afterEach(() => verifier.close());

const outcome = (token: string, rule?: Rule) =>
  verifier.verify(token, rule).then(
    () => 'passes',
    (error: unknown) => (error as KeymeshError).code,
  );

describe('beside a plain reference', () => {
  const ROLES = ['a', 'b', 'c', 'constructor', 'e'];
  const OPERATIONS = ['x', 'x:r', 'x:w', 'x:w:all', 'xy:r', 'keymesh:users:read'];
  const REALMS = ['shop', 'blog'];

  const maybe = <Value>(value: fc.Arbitrary<Value>, freq = 2) => fc.option(value, { nil: undefined, freq });
  const granted = fc.constantFrom(...OPERATIONS, 'x:*', 'x:w:*', '*');
  const where = fc.dictionary(
    fc.constantFrom('site', 'team'),
    fc.constantFrom('site', 'team', 'site', 'team', 'sub', 'valueOf'),
    {
      minKeys: 1,
    },
  );
  const roleAt = (index: number) =>
    fc.record({
      allow: fc.array(fc.oneof(granted, { arbitrary: fc.record({ operation: granted, where }), weight: 2 }), {
        maxLength: 3,
      }),
      // Only later roles, so that there is no cycle.
      includes: fc.subarray(ROLES.slice(index + 1)),
      realms: maybe(fc.subarray(REALMS)),
    });
  const policies = fc.record({
    realms: maybe(fc.subarray(REALMS, { maxLength: 1 })),
    roles: fc.record(Object.fromEntries(ROLES.map((role, index) => [role, roleAt(index)]))),
  });

  const values = fc.oneof(
    { arbitrary: fc.constantFrom('7', 7), weight: 3 },
    fc.constantFrom<unknown>(
      'sam',
      '07',
      '',
      7.5,
      2 ** 53,
      true,
      null,
      undefined,
      ['7'],
      ['sam', 7],
      [['7']],
      {
        id: 7,
      },
    ),
  );
  const calls = fc.record({
    claims: fc.record({
      sub: fc.constantFrom('sam', 'service:orders', 'shop:1', 'blog:shop:1'),
      role: fc.constantFrom(...ROLES, 'stranger'),
      site: values,
      team: values,
      scope: fc.oneof(
        { arbitrary: fc.constant(undefined), weight: 3 },
        fc.subarray(OPERATIONS, { minLength: 1 }).map((names) => names.join(' ')),
      ),
    }),
    roles: fc.oneof(
      { arbitrary: fc.constant(undefined), weight: 2 },
      fc.subarray([...ROLES, 'stranger'], { minLength: 1, maxLength: 2 }),
    ),
    operation: maybe(fc.constantFrom(...OPERATIONS), 5),
    attributes: fc.record({ site: values, team: values }),
  });

  /** The manual's sentences, one after another. */
  function reference(policy: PolicyDocument, { claims, roles, operation, attributes }: any): boolean {
    const written = (role: string) => (ROLES.includes(role) ? policy.roles[role]! : {});
    const within = (role: string): string[] => [role, ...(written(role).includes ?? []).flatMap(within)];
    const text = (value: any) =>
      typeof value === 'string' || Number.isSafeInteger(value) ? `${value}` : NaN;

    if (claims.scope && !claims.scope.split(' ').includes(operation)) return false;
    if (!roles && !operation) return true;
    const realm = /^(shop|blog):/.exec(claims.sub)?.[1];
    if (realm && ![...(policy.realms ?? []), ...(written(claims.role).realms ?? [])].includes(realm))
      return false;
    if (roles && !within(claims.role).some((role) => roles.includes(role))) return false;
    if (!operation) return true;
    return within(claims.role)
      .flatMap((role) => written(role).allow ?? [])
      .map((grant) => (typeof grant === 'string' ? { operation: grant } : grant))
      .filter(({ operation: name }) =>
        name.endsWith('*')
          ? operation.startsWith(name.slice(0, -1)) && !operation.startsWith('keymesh:')
          : name === operation,
      )
      .some(({ where: conditions = {} }) =>
        Object.entries(conditions).every(([attribute, claim]) =>
          [claims[claim]].flat().some((value) => text(value) === text(attributes[attribute])),
        ),
      );
  }

  test('the verifier and Access decide the same, for the same tokens under one policy after another', async () => {
    const counts = { passes: 0, forbidden: 0, byCondition: 0 };
    const property = fc.asyncProperty(
      fc.array(policies, { minLength: 3, maxLength: 3 }),
      fc.array(calls, { minLength: 15, maxLength: 15 }),
      async (versions, questions) => {
        const tokens = questions.map(({ claims: { role, ...claims } }) => issuer.token(role, claims));
        for (const policy of versions) {
          issuer.setPolicy(policy);
          for (const [index, call] of questions.entries()) {
            const { claims, roles, operation, attributes } = call;
            const rule = { ...(roles && { roles }), ...(operation && { operation, attributes }) };
            const expected = reference(policy, call) ? 'passes' : 'forbidden';
            expect(await outcome(tokens[index]!, rule)).toBe(expected);
            counts[expected]++;
            if (expected === 'passes' && !reference(policy, { ...call, attributes: {} }))
              counts.byCondition++;
            if (!operation || roles) continue;
            expect(verifier.access.can(claims as never, operation, attributes)).toBe(expected === 'passes');
          }
        }
      },
    );
    await fc.assert(property, { seed: 26, numRuns: 120 });
    expect(Math.min(counts.passes, counts.forbidden)).toBeGreaterThan(1000);
    expect(counts.byCondition).toBeGreaterThan(50);
  });
});

const POLICY = {
  roles: {
    clerk: { allow: ['stock:read'] },
    keeper: {
      includes: ['clerk'],
      allow: ['orders:*', { operation: 'stock:write', where: { site: 'site' } }],
    },
  },
};

test('with no policy, roles and operations answer 503, and a plain token passes', async () => {
  const token = issuer.token('clerk');
  expect(await outcome(token, { roles: ['clerk'] })).toBe('unavailable');
  expect(await outcome(token, { operation: 'stock:read' })).toBe('unavailable');
  const principal = await verifier.verify(token);
  expect(() => verifier.access.can(principal, 'stock:read')).toThrow('no policy is loaded');
  expect(warnings).toEqual([expect.stringContaining('keymesh policy apply')]);
});

test('a refusal says what is lacking', async () => {
  issuer.setPolicy(POLICY);
  await expect(verifier.verify(issuer.token('keeper'), { operation: 'stock:write' })).rejects.toThrow(
    'This needs the operation stock:write, and the token has the role keeper, which has it only for its own site.',
  );
  await expect(
    verifier.verify(issuer.token('clerk', { sub: 'shop:1' }), { roles: ['clerk'] }),
  ).rejects.toThrow('does not give to the realm shop');
});

test("warns once for each version that grants a route's operation to no role", async () => {
  requireToken(verifier, { operation: 'stock:read' }, () => new Response());
  issuer.setPolicy(POLICY);
  await nextTurn();
  expect(warnings).toEqual([]);
  issuer.setPolicy({ roles: {} });
  await nextTurn();
  expect(warnings).toEqual([expect.stringContaining('"stock:read" to no role')]);
  expect(await outcome(issuer.token('clerk'), { operation: 'stock:read' })).toBe('forbidden');
  expect(warnings).toHaveLength(1);
});

test("a grant that is withdrawn while the app's user is loaded does not pass", async () => {
  issuer.setPolicy(POLICY);
  const resolveUser = async () => {
    await nextTurn();
    issuer.setPolicy({ roles: { other: { allow: ['*'] } } });
    return {};
  };
  const own = await createVerifier({ source: issuer.source, policy: 'fleet', resolveUser });
  const handler = requireToken(own, { operation: 'stock:read' }, () => new Response());
  const headers = { authorization: `Bearer ${issuer.token('clerk')}` };
  expect((await handler(new Request('http://localhost', { headers }))).status).toBe(403);
  await own.close();
});

test('a caller from fallback waits for a paused mirror, and is not judged by a stale policy', async () => {
  issuer.setPolicy(POLICY);
  const fallback = () => ({ sub: 'robot', role: 'clerk' });
  const own = await createVerifier({ source: issuer.source, policy: 'fleet', fallback });
  const ask = async (rule: Pick<Rule, 'operation'>) =>
    (await requireToken(own, rule, () => new Response())(new Request('http://localhost'))).status;
  const read = { operation: 'stock:read' };
  expect(await ask(read)).toBe(200);
  issuer.setAvailable(false);
  expect([await ask(read), await ask({})]).toEqual([503, 200]);
  issuer.setAvailable(true);
  issuer.source.catchUp = () =>
    nextTurn().then(() => issuer.setPolicy({ roles: { other: { allow: ['*'] } } }));
  expect(await ask(read)).toBe(403);
  await own.close();
});

test("the test issuer refuses a policy that includes the admin's role, as the server does", () => {
  const policy = { roles: { global_admin: {}, ops: { includes: ['global_admin'] } } };
  expect(() => new TestIssuer({ policy })).toThrow("admin's role");
  expect(new TestIssuer({ policy, adminRole: 'root' }).source.health().policy).toBe(1);
});

describe('Access', () => {
  const keeper = { sub: 'sam', role: 'keeper', site: 'north' } as never;
  const narrow = { sub: 'sam', role: 'keeper', scope: 'stock:delete orders:read' } as never;
  beforeEach(() => issuer.setPolicy(POLICY));

  test('lists operations, and asserts one', () => {
    const { access } = verifier;
    expect(access.operationsOf(keeper)).toEqual(['orders:*', 'stock:read', 'stock:write']);
    expect(access.operationsOf(narrow)).toEqual(['orders:read']);
    expect(access.operationsOf({ sub: 'shop:1', role: 'keeper' } as never)).toEqual([]);
    access.assert(keeper, 'stock:write', { site: 'north' });
    expect(() => access.assert(keeper, 'stock:write', { site: 'south' })).toThrow('its own site');
    expect(() => access.assert(narrow, 'stock:read')).toThrow('scope');
  });

  test('lets in no caller without a token, and names a wrong argument', () => {
    const { access } = verifier;
    expect([access.can(undefined, 'stock:read'), access.operationsOf(undefined)]).toEqual([false, []]);
    expect(() => access.assert(undefined, 'stock:read')).toThrow('token is needed');
    expect(() => access.assert(keeper, undefined as never)).toThrow('name of an operation');
    expect(() => access.can({ id: 7, role: 'keeper' } as never, 'stock:read')).toThrow("token's claims");
  });

  test('does not answer from a stale registry', () => {
    issuer.setAvailable(false);
    expect(() => verifier.access.can(keeper, 'stock:read')).toThrow('cannot be checked now');
  });

  test('goes by a literal policy too, which takes no attributes', async () => {
    const policy = { keeper: ['stock:read', 'orders:read'] };
    const { access } = await createVerifier({ source: issuer.source, policy });
    expect([access.can(keeper, 'stock:read'), access.can(keeper, 'stock:write')]).toEqual([true, false]);
    expect([access.can(narrow, 'stock:read'), access.operationsOf(narrow)]).toEqual([false, ['orders:read']]);
    expect(() => access.assert(keeper, 'stock:write')).toThrow('needs the operation stock:write');
    expect(() => access.can(keeper, 'stock:read', { site: 'north' })).toThrow('has no conditions');
  });
});

test.each<[object, string]>([
  [{ roles: ['clerk'], attributes: { site: 'query.site' } }, 'attributes, but no operation'],
  [{ operation: 'x', attributes: 'query.site' }, 'as an object'],
  [{ operation: 'x', attributes: { site: 'north' } }, 'a path that starts with'],
  [{ operation: 'x', attributes: { site: 'query.' } }, 'a path that starts with'],
  [{ operation: 'x', attributes: { site: undefined } }, 'a path that starts with'],
  [{ operation: 'x', attributes: { site: 'body.site' } }, 'one of "params.", "query."'],
])('a route with the rule %j is not set up', (rule, words) => {
  expect(() => requireToken(verifier, rule, () => new Response())).toThrow(words);
});

test.each<[unknown, string]>([
  ['Fleet', "must be 'fleet'"],
  [POLICY, 'a list of operations'],
])('the option policy: %j is refused', async (policy, words) => {
  await expect(createVerifier({ source: issuer.source, policy: policy as never })).rejects.toThrow(words);
});
