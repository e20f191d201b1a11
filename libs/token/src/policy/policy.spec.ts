import { CompiledPolicy, covers, MAX_POLICY_BYTES, PolicyError, readPolicy } from './index.js';

const EXAMPLE = {
  roles: {
    local_client: { allow: ['stock:read', 'orders:create'] },
    customer: { realms: ['shop'], allow: ['stock:read'] },
    portal: { allow: ['keymesh:users:invite'], manages: ['local_client'] },
    local_admin: {
      includes: ['local_client'],
      allow: ['orders:*', { operation: 'stock:write', where: { warehouse: 'warehouse' } }],
    },
    regional: { includes: ['local_admin', 'portal', 'customer'], allow: ['stock:write'] },
    root: { allow: ['*'] },
  },
};

const compile = (document: unknown): CompiledPolicy => new CompiledPolicy(readPolicy(document));

function refusalOf(document: unknown): PolicyError {
  try {
    readPolicy(document, { adminRole: 'global_admin' });
  } catch (error) {
    if (error instanceof PolicyError) return error;
  }
  throw new Error('The document was not refused with a PolicyError.');
}

describe('reading a document', () => {
  test('gives it back, less its version and what YAML left empty', () => {
    expect(readPolicy({ ...EXAMPLE, version: 17 })).toEqual(EXAMPLE);
    expect(readPolicy({ roles: { a: null, b: { allow: null } } })).toEqual({ roles: { a: {}, b: {} } });
  });

  const role = (a: unknown): object => ({ roles: { a, global_admin: {} } });
  const grant = (entry: unknown): object => role({ allow: ['fine', entry] });

  test.each<[unknown, string, string]>([
    [null, '', 'must be an object'],
    [[], '', 'must be an object'],
    [{}, '', 'needs the field "roles"'],
    [{ roles: null }, 'roles', 'must map'],
    [{ roles: [] }, 'roles', 'must map'],
    [{ roles: {}, rules: {} }, 'rules', 'unknown field'],
    [{ roles: {}, version: 'v2' }, 'version', 'set by the server'],
    [{ roles: {}, realms: ['service'] }, 'realms/0', 'no name for a realm'],
    [JSON.parse('{"roles":{"__proto__":{}}}'), 'roles/__proto__', 'no name for a role'],
    [role(['stock:read']), 'roles/a', 'such as "allow"'],
    [role({ deny: [] }), 'roles/a/deny', 'unknown field'],
    [role({ allow: 'stock:read' }), 'roles/a/allow', 'must be a list'],
    [role({ includes: ['b'] }), 'roles/a/includes/0', '"b", which is no role of this policy'],
    [role({ includes: ['constructor'] }), 'roles/a/includes/0', 'no role of this policy'],
    [role({ includes: ['a'] }), 'roles/a/includes/0', 'cycle: a > a'],
    [role({ includes: ['global_admin'] }), 'roles/a/includes/0', "admin's role"],
    [role({ manages: ['global_admin'] }), 'roles/a/manages/0', "admin's role"],
    [role({ manages: ['*'] }), 'roles/a/manages/0', 'no name for a role'],
    [grant(7), 'roles/a/allow/1', 'written as text'],
    [grant('a b'), 'roles/a/allow/1', 'no name for an operation'],
    [grant('stock:read\u200b'), 'roles/a/allow/1', String.raw`"stock:read\u200b"`],
    [grant('orders*'), 'roles/a/allow/1', 'misplaced *'],
    [grant('*:read'), 'roles/a/allow/1', 'misplaced *'],
    [grant('keymesh:*'), 'roles/a/allow/1', 'never covers keymesh:'],
    [grant({ where: { a: 'b' } }), 'roles/a/allow/1', 'needs the field "operation"'],
    [grant({ operation: 'x', when: {} }), 'roles/a/allow/1/when', 'unknown field'],
    [grant({ operation: 'x', where: {} }), 'roles/a/allow/1/where', 'must map'],
    [grant({ operation: 'x', where: null }), 'roles/a/allow/1/where', 'must map'],
    [grant({ operation: 'x', where: { a: ['b'] } }), 'roles/a/allow/1/where/a', 'written as text'],
    [
      grant({ operation: 'x', where: JSON.parse('{"__proto__":"b"}') as object }),
      'roles/a/allow/1/where/__proto__',
      'no name for an attribute',
    ],
  ])('refuses %j at "%s"', (document, path, words) => {
    const { code, mistakes } = refusalOf(document);
    expect(code).toBe('invalid_request');
    expect(mistakes.map((mistake) => mistake.path.join('/'))).toEqual([path]);
    expect(mistakes[0]?.message).toContain(words);
  });

  test('names a cycle, and not a role that is reached twice', () => {
    const roles = { a: { includes: ['b', 'c'] }, b: { includes: ['d'] }, c: { includes: ['d'] }, d: {} };
    expect(readPolicy({ roles })).toEqual({ roles });
    expect(refusalOf({ roles: { ...roles, d: { includes: ['b'] } } }).message).toBe(
      'roles.d.includes[0] makes a cycle: b > d > b.',
    );
  });

  test('gives at most 20 mistakes', () => {
    const { message, mistakes } = refusalOf(role({ allow: Array<number>(1000).fill(1) }));
    expect(mistakes).toHaveLength(20);
    expect(message).toBe('roles.a.allow[0] must be a name, written as text. (and 19 more)');
  });

  test('takes exactly 1 MB of JSON', () => {
    const sized = (bytes: number): object => {
      const allow = Array<string>(10_180).fill('x'.repeat(100));
      const left = bytes - JSON.stringify({ roles: { a: { allow } } }).length;
      return { roles: { a: { allow: allow.map((name, index) => (index < left ? `${name}x` : name)) } } };
    };
    expect(JSON.stringify(readPolicy(sized(MAX_POLICY_BYTES)))).toHaveLength(MAX_POLICY_BYTES);
    expect(refusalOf(sized(MAX_POLICY_BYTES + 1)).code).toBe('too_large');
  });

  test('stops early where aliases stand for a billion conditions', () => {
    const thousand = <Value>(value: Value): Record<string, Value> =>
      Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`n${index}`, value]));
    const allow = Array<object>(1000).fill({ operation: 'x', where: thousand('claim') });
    expect(refusalOf({ roles: thousand({ allow }) }).code).toBe('too_large');
  });
});

test.each([
  ['orders:*', 'orders:read', true],
  ['orders:*', 'orders:lines:read', true],
  ['orders:*', 'orders', false],
  ['orders:*', 'orders:', false],
  ['orders:*', 'ordersx:read', false],
  ['*', 'anything', true],
  ['*', 'keymesh:users:read', false],
  ['keymesh:users:read', 'keymesh:users:read', true],
])('%s covers %s: %s', (granted, operation, expected) => {
  expect(covers(granted, operation)).toBe(expected);
});

test('the longest wildcard covers an operation of any length', () => {
  const granted = `${'x'.repeat(127)}:*`;
  const policy = compile({ roles: { a: { allow: [granted] } } });
  expect(policy.grantsFor('a', 'x'.repeat(127) + ':'.repeat(100_000))).toHaveLength(1);
});

describe('a compiled policy', () => {
  const policy = compile(EXAMPLE);

  test('follows includes', () => {
    expect(policy.includes('regional', 'local_client')).toBe(true);
    expect(policy.includes('local_client', 'regional')).toBe(false);
    expect([...policy.rolesIncluding(['local_client'])]).toEqual(['local_client', 'local_admin', 'regional']);
    expect([...policy.managedBy('regional')]).toEqual(['local_client']);
    expect(policy.operationsOf('local_admin')).toEqual([
      'orders:*',
      'orders:create',
      'stock:read',
      'stock:write',
    ]);
    expect(policy.operationsOf('constructor')).toEqual([]);
  });

  test('says who can, and by which grant', () => {
    expect(policy.whoCan('stock:write')).toEqual([
      {
        role: 'local_admin',
        grant: { role: 'local_admin', operation: 'stock:write', where: { warehouse: 'warehouse' } },
      },
      { role: 'regional', grant: { role: 'regional', operation: 'stock:write' } },
      { role: 'root', grant: { role: 'root', operation: '*' } },
    ]);
    expect(policy.whoCan('keymesh:users:invite').map(({ role }) => role)).toEqual(['portal', 'regional']);
  });

  test("applies to a realm's user only by the role that they hold, or by the document", () => {
    const reads = (sub: string, role: string, rules = policy): boolean =>
      rules.allows({ sub, role }, 'stock:read');
    expect(reads('shop:1', 'customer')).toBe(true);
    expect(reads('blog:1', 'customer')).toBe(false);
    expect(reads('shop:1', 'regional')).toBe(false);
    expect(reads('alice', 'customer')).toBe(true);
    expect(reads('service:orders', 'regional')).toBe(true);
    expect(reads('blog:1', 'customer', compile({ ...EXAMPLE, realms: ['blog'] }))).toBe(true);
  });

  test.each<[unknown, unknown, boolean]>([
    ['north', 'north', true],
    ['north', ['south', 'north'], true],
    ['7', 7, true],
    [7, ['7'], true],
    [7n, 7, true],
    ['North', 'north', false],
    ['07', 7, false],
    [1.5, 1.5, false],
    [2 ** 53, 2 ** 53, false],
    [true, true, false],
    [null, null, false],
    [undefined, undefined, false],
    [['north'], 'north', false],
    [['north'], ['north'], false],
    ['north', [['north']], false],
    [{ toString: () => 'north' }, 'north', false],
  ])('the attribute %p against the claim %p: %s', (warehouse, claim, expected) => {
    const claims = { sub: 'alice', role: 'local_admin', warehouse: claim };
    expect(policy.allows(claims, 'stock:write', { warehouse })).toBe(expected);
    expect(policy.allows({ ...claims, role: 'regional' }, 'stock:write', { warehouse })).toBe(true);
  });

  test('answers for 15,000 roles that each include the next two', () => {
    const count = 15_000;
    const roles = Array.from({ length: count }, (_, at) => {
      const includes = [at + 1, at + 2].filter((next) => next < count).map((next) => `r${next}`);
      return [`r${at}`, { includes, allow: [`o${at}`] }] as const;
    });
    const chain = compile({ roles: Object.fromEntries(roles) });
    expect(chain.whoCan(`o${count - 1}`)).toHaveLength(count);
    // More than is remembered at once.
    for (let at = 0; at < 20; at++) {
      expect(chain.grantsFor(`r${at}`, 'o10')).toHaveLength(at <= 10 ? 1 : 0);
    }
  });
});
